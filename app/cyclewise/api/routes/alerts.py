"""Alerts."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from cyclewise.api.parameters import Paging, TheLab, Wait
from cyclewise.lab.corrections import rulings
from cyclewise.lab.records import alerts
from cyclewise.lab.schemas.alerts import Alert, Settlement
from cyclewise.lab.schemas.common import Page

router = APIRouter(prefix="/alerts", tags=["alerts"])

AlertId = Annotated[int, Path(ge=0, lt=2**31)]


@router.get("")
def list_alerts(
    lab: TheLab,
    window: Paging,
    campaign: str | None = None,
    dismissed: Annotated[bool, Query(description="Also dismissed ones whose cause lasts.")] = False,
) -> Page[Alert]:
    """What needs a person now, oldest first: one alert for each incident."""
    return alerts.list_alerts(lab, campaign, window, dismissed=dismissed)


@router.post("/{id}/dismiss")
def dismiss_alert(lab: TheLab, id: AlertId) -> Alert:
    """Takes an alert off the list. A doubt about a cell stays in the warnings until someone rules on it."""
    return alerts.dismiss_alert(lab, id)


@router.post("/{id}/settle")
def settle_alert(lab: TheLab, id: AlertId, body: Settlement, wait: Wait = False) -> Alert:
    """Applies one of the alert's `choices` to its cells."""
    return rulings.settle_alert(lab, id, body, wait=wait)
