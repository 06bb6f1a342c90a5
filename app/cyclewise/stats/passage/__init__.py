"""The passage model: how long cells take to pass each level of wear, and so how long they will live."""
