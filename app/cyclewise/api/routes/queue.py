"""The cells that wait for a channel."""

from fastapi import APIRouter

from cyclewise.api.parameters import Paging, TheLab, Wait
from cyclewise.lab.figures import schedule
from cyclewise.lab.schemas.schedule import Queue

router = APIRouter(tags=["life"])


@router.get("/queue")
def get_queue(lab: TheLab, window: Paging, wait: Wait = False) -> Queue:
    """Each planned cell that has not started, in the order of loading, with its channel and its date."""
    return schedule.queue(lab, window, wait=wait)
