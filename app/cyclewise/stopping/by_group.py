"""A rule that is fitted to each group of cells by itself, so that each group gets figures of its own."""

from collections.abc import Mapping

from cyclewise.stopping.base import Advice, Memory, Peer, Rule, Snapshot


class RuleByGroup:
    """Hands each cell to its group's rule. Cells without the label form the group "" among themselves."""

    latest_only = True

    def __init__(self, rules: Mapping[str, Rule], waiting: Advice) -> None:
        self._rules, self._waiting = rules, waiting
        self.spacing = min(rule.spacing for rule in rules.values())

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]:
        rule = self._rules.get(cell.group or "")
        return (self._waiting, Memory()) if rule is None else rule.judge(cell)

    def has_news_for(self, peer: Peer) -> bool:
        rule = self._rules.get(peer.group or "")
        return rule is not None and rule.has_news_for(peer)
