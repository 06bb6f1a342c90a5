"""Tells the warnings that could change a decision from those that only explain."""


class Remark(str):
    """A warning that explains a figure, or repeats a flag that it carries. Pages fold these away."""
