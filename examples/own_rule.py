"""Grade an index rule of your own inside the paper's greedy method."""

import furnaceopt


def patient(job: furnaceopt.Job, t: float, instance: furnaceopt.Instance) -> float:
    """Weight over slack, less for a job that the batch would have to wait for."""
    slack = max(0, job.due - instance.family(job.family).processing_time - t)
    return job.weight / (1 + slack + 3 * max(0, job.release - t))


if __name__ == "__main__":
    instances = [furnaceopt.generate(40, seed=seed) for seed in range(3)]
    for row in furnaceopt.validate(instances, heuristics=[patient]).rows():
        print(
            f"patient {row['patient']}, ATC3_P {row['ATC3_P']}, {row['status']} {row['objective']}"
        )
