"""furnaceopt"""
