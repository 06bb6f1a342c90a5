"""Stop decisions, B-lives and failure pdfs for battery test labs."""

__version__ = "0.4.0"
