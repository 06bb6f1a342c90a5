"""`python -m cyclewise`, for machines where the script is not on the path."""

from cyclewise.cli.main import app

if __name__ == "__main__":
    app(prog_name="cyclewise")
