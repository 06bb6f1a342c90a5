"""Alerts, and how a manager settles one."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from cyclewise.lab.schemas.common import Input, Name, Reason

Ruling = Literal["real", "leave_out", "usual_value", "count_on", "release"]
KINDS = """
| Kind | What was seen |
|---|---|
| `drop`, `rise` | A step that could move the life |
| `common_drop` | Such a drop in several cells |
| `swapped_names` | Two cells jumped onto each other's curves |
| `duplicate_data` | Two cells share twelve readings in a row, digit for digit |
| `left_out` | Over a third of a cell's readings are left out |
| `below_limit` | The last readings are well below the limit, but the curve shows no failure |
| `dead_cell` | The readings fell by over 70% |
| `dead_on_arrival` | A cell started over 70% below the others |
| `late_start` | A cell was first seen in mid-test |
| `initial_value` | A cell started about 15% off the others, or below the limit |
| `counter_restart` | A station is counting through old cycle numbers again |
| `cycle_jump` | The cycle number leapt ahead, but the cell did not age |
| `doubtful_stop` | A cell that was stopped as failed is well above its limit again |
| `mistyped_name`, `mistyped_channel` | A post displaced a cell that was still on its channel |
| `refused_posts` | A station mixes up units, such as mAh and Ah, or its ages run backwards |
| `unlabelled` | A cell of a screen names no design |
| `quiet` | Data is overdue |
| `disk_full`, `refits_stalled`, `notices_failing` | The service is in trouble. These have the id 0 |
"""


class Choice(BaseModel):
    ruling: Ruling
    label: str
    effect: str


class Alert(BaseModel):
    id: int
    kind: str = Field(description=KINDS)
    campaign: str
    cells: list[str]
    since: datetime
    message: str = Field(description="What was seen, what the service did, and what to check.")
    choices: list[Choice] = Field(description="The rulings that settle it.")
    open: bool


class Settlement(Input):
    ruling: Ruling
    reason: Reason | None = Field(None, description="For the log.")
    cells: list[Name] | None = Field(None, max_length=10_000, description="Default: all of the alert's.")
