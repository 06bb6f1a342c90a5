"""The lab's pages and the report, as HTML. Every figure comes from the functions behind the API."""
