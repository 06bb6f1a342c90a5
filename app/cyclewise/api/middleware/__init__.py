"""What every request passes through. All are plain ASGI, which costs a request only microseconds."""
