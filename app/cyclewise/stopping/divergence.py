"""The papers' rule: stop a cell once its GP differs little from the campaign's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cyclewise.stats.curves import CellRecord
from cyclewise.stats.gp.campaign import CampaignGP, fit_campaign
from cyclewise.stats.gp.divergence import Divergence
from cyclewise.stats.gp.prior import Design
from cyclewise.stopping.base import Advice, Memory, Peer, Snapshot

MIN_FULLY_TESTED = 2  # one cell shows no scatter
MIN_CHECKPOINTS = 3  # before which every cell looks like the average
FULL_SHARE_OF_HORIZON = 0.9  # the last check-up rarely falls on the horizon itself
WAITING = (
    "Continue: this cell cannot be judged yet, which takes some cycles of its own and two finished tests."
)


@dataclass(frozen=True)
class DivergenceModel:
    """The GP of the finished cells, and the divergences that they showed."""

    gp: CampaignGP
    end_age: float
    kl_sum: float
    kl_count: int


def fit(peers: Sequence[Peer], horizon: float | None, design: Design) -> DivergenceModel | None:
    """The rule's model. It uses finished cells only, so that it does not move with every post."""

    def fully_tested(cell: CellRecord) -> bool:
        return cell.failed or cell.age >= FULL_SHARE_OF_HORIZON * (horizon or float("inf"))

    finished = [
        replace(peer, record=replace(peer.record, curve=peer.record.curve.leading()))
        for peer in peers
        if not peer.record.running and peer.record.curve
    ]
    records = [peer.record for peer in finished]
    if sum(map(fully_tested, records)) < MIN_FULLY_TESTED or (gp := fit_campaign(records, design)) is None:
        return None
    end_age = min(gp.extent, horizon or gp.extent)
    divergence = Divergence(gp, end_age)
    kl_sum, kl_count = sum(p.memory.kl_sum for p in finished), sum(p.memory.kl_count for p in finished)
    for peer in finished:
        if not peer.memory.kl_count and peer.record.curve:  # it ran before there was a model
            wear = peer.record.curve.on_grid(gp.groups.spacing)[: len(divergence.ages)]
            state = divergence.cell_gp.update([], wear)
            kl_sum += sum(divergence(state[: k + 1], pooled=True) for k in range(len(state)))
            kl_count += len(state)
    return DivergenceModel(gp, end_age, kl_sum, kl_count) if kl_count else None


class DivergenceRule:
    latest_only = False

    def __init__(self, model: DivergenceModel, fraction: float) -> None:
        self._model = model
        self._fraction = fraction
        self._divergence = Divergence(model.gp, model.end_age)
        self.spacing = model.gp.groups.spacing

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        wear, memory = cell.curve.leading().on_grid(self.spacing), cell.memory
        if not len(wear):  # its own checkpoints may lie a little closer than the model's
            return Advice(False, "warming_up", WAITING), memory
        if len(wear) > len(self._divergence.ages):
            message = "Continue: no finished cell has gone further, so every cycle of this one is news."
            return Advice(False, "beyond_tested", message), memory
        state = self._divergence.cell_gp.update(memory.gp_state, wear[len(memory.gp_state) :])
        kl = self._divergence(state)
        threshold = (
            self._fraction * (self._model.kl_sum + memory.kl_sum) / (self._model.kl_count + memory.kl_count)
        )
        memory = replace(
            memory, gp_state=tuple(state), kl_sum=memory.kl_sum + kl, kl_count=memory.kl_count + 1
        )
        figures = f"(KL {kl:.3g}, threshold {threshold:.3g})"
        if cell.first_on_channel:
            reason, message = "first_on_channel", "Continue: the first cell on each channel runs to the end."
        elif cell.curve.reading_count < MIN_CHECKPOINTS:
            reason, message = "warming_up", "Continue: a cell is not judged before its third checkpoint."
        elif kl >= threshold:
            reason, message = "informative", f"Continue: this cell still differs from the others {figures}."
        else:
            reason, message = "low_information", f"Stop: this cell adds little to what is known {figures}."
        return Advice(reason == "low_information", reason, message, kl, threshold), memory

    def has_news_for(self, peer: Peer) -> bool:
        return False
