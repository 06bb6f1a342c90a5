"""Takes measurements in, from posts and from files."""
