"""Tells the warnings that could change a decision from those that only explain."""


class Remark(str):
    """A warning that explains a figure and casts no doubt on it. Pages fold these away."""
