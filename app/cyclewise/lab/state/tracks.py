"""A cell's tracks, one for each limit: loaded from its row, kept current, and saved again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cyclewise.lab.schemas.campaigns import Limit
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.readings import AgedRow, criterion_of, points_of, record_of, stored_points
from cyclewise.lab.state.rulings import Rulings
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.updating import updated
from cyclewise.stats.neighbours import Marks
from cyclewise.store.tables import CellRow

Points = Sequence[Sequence[Any]]


class Tracks:
    def __init__(self, campaign: CampaignState, row: CellRow, rulings: Rulings) -> None:
        self._campaign, self._row, self._marks = campaign, row, row.marks
        self._are_saved = row.track is not None
        self.by_metric: dict[str, Track] = {}  # with the campaign's own first
        stored = {campaign.settings.metric: row.track} | (row.other_tracks or {})
        for limit in campaign.settings.limits:
            if row.track and (track := stored.get(limit.metric)):
                self.by_metric[limit.metric] = from_json(Track, track)
            else:
                self.by_metric[limit.metric] = Track() if self._is_new else self._read(limit, rulings)

    @property
    def _is_new(self) -> bool:
        return self._row.decision is None

    def end_before(self, age: float) -> bool:
        """Whether a reading at that age would come after all that they hold."""
        return all(track.last_age < age for track in self.by_metric.values())

    def advance(self, readings: Sequence[AgedRow], rulings: Rulings) -> None:
        """Takes in later readings. Regular ones update the cell's GP, and read no history."""
        self._are_saved = False
        for limit in self._campaign.settings.limits:
            points = points_of(readings, self._campaign.settings, limit.metric)
            self.by_metric[limit.metric] = self._advanced(limit, rulings, points)

    def rebuild(self, rulings: Rulings) -> None:
        """Reads the cell's whole record again."""
        self._are_saved = False
        self.by_metric = {
            limit.metric: self._read(limit, rulings) for limit in self._campaign.settings.limits
        }

    def save(self) -> None:
        if self._are_saved:
            return
        row, (own, *_) = self._row, self.by_metric.values()
        (_, row.track), *others = ((metric, to_json(track)) for metric, track in self.by_metric.items())
        row.other_tracks, row.marks = dict(others) or None, self._marks
        has_pace = not self._campaign.unit.is_whole and own.readings > 1
        row.cycle_age = own.cycle_age if has_pace else None
        self._are_saved = True

    def _advanced(self, limit: Limit, rulings: Rulings, points: Points) -> Track:
        if self._is_new:
            return self._read(limit, rulings, points)
        settings, track = self._campaign.settings, self.by_metric[limit.metric]
        later = record_of(points, settings, limit.metric)
        if track.opened_age is None and (limit.metric == settings.metric or len(later.ages)):
            return self._read(limit, rulings)
        return updated(track, later.ages, later.values) or self._read(limit, rulings)

    def _read(self, limit: Limit, rulings: Rulings, points: Points | None = None) -> Track:
        """The track of a whole record, which is the stored one unless its `points` are given."""
        settings = self._campaign.settings
        if points is None:
            points = stored_points(self._campaign, self._row.id, limit.metric)
        record = record_of(points, settings, limit.metric)
        track, marks = self._campaign.assessments.of(record, criterion_of(settings, limit, rulings))
        if limit.metric != settings.metric:
            return track
        self._marks = None if marks == Marks() else to_json(marks)
        return replace(track, first_age=points[0][0] if points else None)  # of any kind
