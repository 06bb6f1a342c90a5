"""A large write on SQLite, worked out beside the database and then laid into it in one short transaction.

SQLite has one writer at a time. So the write runs on temporary tables, which hide the real ones under the
same names and take no lock. What it changed is then copied over, unless others have changed it meanwhile.
"""
