"""Methods that find schedules without proving anything."""
