"""When a cell's next reading is overdue."""

from datetime import datetime, timedelta

from cyclewise.store.tables import CellRow

OVERDUE_GAPS = 3  # so that one missed post raises no alert
GAP_MEMORY = 0.8  # so that one outage soon stops counting as the usual gap
ONE_DELIVERY = timedelta(minutes=1)  # posts that come closer together show no rhythm


def note_new_data(row: CellRow, now: datetime) -> None:
    """Learns the cell's rhythm, so that one with monthly check-ups is not quiet between them."""
    gap, patience = now - row.last_posted_at, row.overdue_at - row.last_posted_at
    if gap > ONE_DELIVERY:
        patience = max(OVERDUE_GAPS * gap, GAP_MEMORY * patience)
    row.last_posted_at, row.overdue_at = now, now + patience
