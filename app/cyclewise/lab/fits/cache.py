"""Stored fits, kept unpacked in memory for as long as they are current."""

import logging
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from sqlalchemy import delete, insert, select
from sqlalchemy.exc import SQLAlchemyError

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.rule_fit import FIT_FAILED, RuleModel, build_rule
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_text
from cyclewise.stats.prediction.training import Group
from cyclewise.stopping.base import Advice, Rule
from cyclewise.store.tables import CAMPAIGN_FIT, ModelRow

CACHED_MODELS = 256
CACHED_FIT_CELLS = 2000  # an unpacked fit takes about 60 kB for each

logger = logging.getLogger(__name__)
Model = TypeVar("Model")


class FitCache:
    def __init__(self) -> None:
        self._cache: OrderedDict[tuple[int, str], tuple[int, Any]] = OrderedDict()
        self._lock = threading.Lock()
        # Many pollers ask for a new fit at once, and unpacking it once for each would take much memory.
        self._unpacking: dict[tuple[int, str], threading.Lock] = defaultdict(threading.Lock)

    def current_rule(self, campaign: CampaignState) -> Rule | Advice:
        """The rule as it was last fitted."""

        def build() -> Rule | Advice:
            return build_rule(campaign.settings, _load(campaign, "rule", RuleModel))

        try:
            return self._cached(campaign, "rule", campaign.row.rule_version, build)
        except SQLAlchemyError:
            raise
        except Exception:
            logger.exception("The rule of campaign %r could not be loaded", campaign.row.name)
            return FIT_FAILED

    def campaign_fit(self, campaign: CampaignState) -> CampaignFit:
        fitted = self._cached(
            campaign,
            CAMPAIGN_FIT,
            campaign.row.fit_version,
            lambda: _load(campaign, CAMPAIGN_FIT, CampaignFit),
        )
        return (
            fitted if fitted.unit == campaign.unit else replace(fitted, unit=campaign.unit)
        )  # none is stored yet

    def other_fit(
        self, campaign: CampaignState, view: object, build: Callable[[], CampaignFit]
    ) -> CampaignFit:
        """The same cells seen in another way. It is renewed when the stored fit is."""
        return self._cached(campaign, repr(view), campaign.row.fit_version, build)

    def training_cells(self, campaign: CampaignState, generation: int, build: Callable[[], Group]) -> Group:
        return self._cached(campaign, f"training {generation}", campaign.row.data_version, build)

    def _cached(self, campaign: CampaignState, kind: str, version: int, build: Callable[[], Model]) -> Model:
        key = campaign.row.id, kind
        with self._unpacking[key]:
            entry = self._cache.get(key)
            is_new = entry is None or entry[0] != version
            if entry is None or is_new:
                entry = version, build()
            with self._lock:
                self._cache[key] = entry
                self._cache.move_to_end(key)
                if is_new:
                    self._make_room()
        return entry[1]

    def _make_room(self) -> None:
        """Drops the models used longest ago, but never the latest."""
        if len(self._cache) > CACHED_MODELS:
            self._unpacking.pop(self._cache.popitem(last=False)[0], None)
        sizes = {
            key: len(model.cells) for key, (_, model) in self._cache.items() if isinstance(model, CampaignFit)
        }
        for key in list(sizes)[:-1]:
            if sum(sizes.values()) > CACHED_FIT_CELLS:
                del self._cache[key], sizes[key]


def store_model(campaign: CampaignState, kind: str, version: int, payload: str) -> bool:
    """False if another refit has stored that version or a later one."""
    connection, keys = campaign.session.connection(), {"campaign_id": campaign.row.id, "kind": kind}
    if (connection.scalar(select(ModelRow.version).filter_by(**keys)) or 0) >= version:
        return False
    connection.execute(delete(ModelRow).filter_by(**keys))
    connection.execute(insert(ModelRow), keys | {"version": version, "payload": payload})
    return True


def _load(campaign: CampaignState, kind: str, model_type: type[Model]) -> Model:
    row = campaign.session.get(ModelRow, (campaign.row.id, kind))
    return model_type() if row is None else from_text(model_type, row.payload)
