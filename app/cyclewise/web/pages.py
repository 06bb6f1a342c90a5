"""Gathers what each page shows."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter

from cyclewise.ages import AgeUnit
from cyclewise.lab.corrections import correcting
from cyclewise.lab.figures import forecasts
from cyclewise.lab.figures import life as figures
from cyclewise.lab.figures.headlines import Headline, headline
from cyclewise.lab.figures.queue import QueueForecast
from cyclewise.lab.figures.schedule import recent_queue, recent_schedule
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import alerts, campaigns, cells, channels, decisions, studies
from cyclewise.lab.records.faults import setting_aside
from cyclewise.lab.records.signals import series_of
from cyclewise.lab.schemas.alerts import Alert
from cyclewise.lab.schemas.cells import Channel
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.keys import Key
from cyclewise.lab.schemas.schedule import Schedule
from cyclewise.lab.state.paging import everything
from cyclewise.web import board, cell_plots, timeline
from cyclewise.web.campaign_facts import Questions, campaign_facts, is_screen, screen_facts
from cyclewise.web.listing import by_week, matches, part_of, urgency
from cyclewise.web.rendering import render

READINGS_PER_PAGE = 25
CORRECTIONS_SHOWN = 100
MOST_SQUARES = 1000  # a larger lab gets its channels as counts alone


@dataclass(frozen=True)
class Visit:
    """Who is looking, and at which part of the page's long table."""

    key: Key | None
    address: str  # of the service, for commands to copy
    find: str = ""
    page: int = 1

    @property
    def is_manager(self) -> bool:
        return self.key is None or self.key.role == "manager"


@dataclass(frozen=True)
class _Overview:
    """What the lab's page shows of one campaign. An archived one has no line, but may have cells on test."""

    on_test: list[Decision]
    alerts: list[Alert]
    summary: Headline | None = None
    schedule: Schedule | None = None


def _overview(lab: Lab, name: str, queue: QueueForecast, *, is_archived: bool) -> _Overview:
    on_test = list(everything(partial(decisions.list_decisions, lab, name, without_channel_too=True)))
    open_alerts = alerts.stored_alerts(lab, name).items
    if is_archived:
        return _Overview(on_test, open_alerts)
    return _Overview(on_test, open_alerts, headline(lab, name), recent_schedule(lab, name, queue))


def lab_page(lab: Lab, visit: Visit, *, with_archived: bool = False) -> str:
    known, overviews, faulty = campaigns.archived_by_name(lab), {}, list[str]()
    alerts.catch_up_with_the_clock(lab)
    queue = recent_queue(lab)
    for name, is_archived in known.items():
        with setting_aside(name, faulty):
            overviews[name] = _overview(lab, name, queue, is_archived=is_archived)
    on_test = [decision for each in overviews.values() for decision in each.on_test]
    stored_alerts = sorted(
        (alert for each in overviews.values() for alert in each.alerts), key=attrgetter("id")
    )
    open_alerts = alerts.service_alerts(lab) + stored_alerts
    summaries = [each.summary for each in overviews.values() if each.summary]
    schedules = {name: each.schedule for name, each in overviews.items() if each.schedule}
    all_channels = list(everything(partial(channels.list_channels, lab)))
    quiet: dict[str | None, Channel] = {channel.name: channel for channel in all_channels if channel.quiet}
    slots = {(name, slot.cell): slot for name, schedule in schedules.items() for slot in schedule.items}
    on_test.sort(key=lambda decision: urgency(decision, quiet))
    running = [d for d in on_test if d.action == "continue" and d.channel not in quiet]
    running_slots = [slots[d.campaign, d.cell] for d in running if (d.campaign, d.cell) in slots]
    stops = [decision for decision in on_test if decision.action == "stop"]
    stop_channels = {decision.channel for decision in stops}
    occupied = {channel.name for channel in all_channels if channel.cell}
    alerted = {(alert.campaign, cell) for alert in open_alerts for cell in alert.cells}
    known_studies = list(everything(partial(studies.list_studies, lab)))
    in_studies = {name for study in known_studies for name in study.campaigns}
    return render(
        "lab",
        visit=visit,
        alerts=open_alerts,
        cyclers=board.by_cycler(all_channels, {(d.campaign, d.cell) for d in stops}, alerted),
        channel_states=board.STATES,
        with_squares=len(all_channels) <= MOST_SQUARES,
        dated=sum(slot.free_at.value is not None for slot in running_slots),
        campaigns=sorted(summaries, key=lambda summary: not schedules[summary.name].items),
        schedules=schedules,
        archived=[name for name, is_archived in known.items() if is_archived],
        faulty=faulty,
        studies=known_studies,
        finished_in_studies={
            name for name, s in schedules.items() if name in in_studies and not (s.items or s.waiting_cells)
        },
        earlier=list(reversed(known)),
        with_archived=with_archived,
        stops=stops,
        running=len(running),
        quiet=quiet,
        slots=slots,
        waiting=len(queue.items),
        queue_warnings=[warning for some in queue.warnings.values() for warning in some],
        to_load=timeline.to_load_now(queue.items, occupied, stop_channels),
        stop_channels=stop_channels,
        weeks=timeline.timeline(schedules, queue.items),
        coming_free=by_week(running_slots),
        part=part_of([decision for decision in on_test if matches(decision, visit.find)], visit.page),
    )


def campaign_page(
    lab: Lab,
    visit: Visit,
    name: str,
    age: float | None,
    percent: float | None,
    unit: AgeUnit | None,
    asked: Questions,
) -> str:
    """`age` and `percent` are the warranty calculator's, and `unit` that of the fade plots and the levels."""
    campaign, quiet = campaigns.get_campaign(lab, name), _quiet_channels(lab)
    if is_screen(campaign, asked):
        template, facts = "screen", screen_facts(lab, campaign, asked)
    else:
        template, facts = (
            "campaign",
            campaign_facts(lab, name, asked, unit=unit, warranty_age=age, percent=percent),
        )
    shown = [cell for cell in facts["cells"] if matches(cell.decision, visit.find, *cell.labels.values())]
    shown.sort(key=lambda cell: (cell.ended_reason is not None, urgency(cell.decision, quiet)))
    return render(
        template,
        visit=visit,
        quiet=quiet,
        alerts=_unsettled(lab, name),
        part=part_of(shown, visit.page),
        schedule=(schedule := recent_schedule(lab, name)),
        timezone=lab.timezone,
        units_on_offer=figures.units_of(lab, name),
        others=_other_campaigns(lab, name),
        studies=[s for s in everything(partial(studies.list_studies, lab)) if name in s.campaigns],
        slots={slot.cell: slot for slot in schedule.items},
        made=correcting.latest_corrections(lab, name, CORRECTIONS_SHOWN, imports=False),
        imports=correcting.latest_corrections(lab, name, CORRECTIONS_SHOWN, imports=True),
        **facts,
    )


def cell_page(lab: Lab, visit: Visit, name: str, cell_name: str, until: float | None) -> str:
    """The table of readings goes back from the age `until`."""
    campaign, forecast = campaigns.get_campaign(lab, name), forecasts.cell_forecast(lab, name, cell_name)
    measurements = list(everything(partial(cells.list_measurements, lab, name, cell_name)))
    evaluations = list(everything(partial(decisions.list_evaluations, lab, name, cell_name)))
    doubtful = [m for m in measurements if m.excluded_reason or (m.flag and m.kind == campaign.judged_on)]
    return render(
        "cell",
        visit=visit,
        campaign=campaign,
        cell=cells.get_cell(lab, name, cell_name),
        quiet=_quiet_channels(lab),
        alerts=[alert for alert in _unsettled(lab, name) if cell_name in alert.cells],
        forecast=forecast,
        other_campaigns=[[other] * 2 for other in _other_campaigns(lab, name)],
        readings_plot=cell_plots.readings_plot(
            campaign, measurements, forecast, cells.get_curve(lab, name, cell_name)
        ),
        signal_plots=cell_plots.signal_plots(
            campaign, series_of(lab, name, [cell_name], cell_plots.MOST_SIGNAL_POINTS)[cell_name]
        ),
        kl_plot=cell_plots.kl_plot(evaluations),
        doubtful=part_of(doubtful[::-1], 1, READINGS_PER_PAGE),
        part=part_of(
            [m for m in measurements[::-1] if until is None or m.age <= until],
            visit.page,
            READINGS_PER_PAGE,
        ),
        until=until,
        log=part_of(list(everything(partial(decisions.list_events, lab, name, cell=cell_name)))[::-1], 1),
    )


def _other_campaigns(lab: Lab, name: str) -> list[str]:
    return [other for other in campaigns.archived_by_name(lab) if other != name]


def _unsettled(lab: Lab, name: str) -> list[Alert]:
    """A dismissed alert stays here for as long as there is something to rule on."""
    return [a for a in alerts.list_alerts(lab, name, dismissed=True).items if a.open or a.choices]


def _quiet_channels(lab: Lab) -> dict[str | None, Channel]:
    return {channel.name: channel for channel in everything(partial(channels.list_channels, lab, quiet=True))}
