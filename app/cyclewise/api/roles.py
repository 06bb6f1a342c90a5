"""What each role may request. Whatever is not listed here is for managers alone."""

import re

from cyclewise.lab.schemas.keys import Role

_NAME = "[^/]+"
_CAMPAIGN = f"/v1/campaigns/{_NAME}"
_ALLOWED = {
    "station": (
        f"POST {_CAMPAIGN}/(measurements|imports|stops/confirm|cells/{_NAME}/end)",
        f"GET /v1/(me|campaigns|decisions|decisions/changes|channels|channels/{_NAME}/decision)",
        f"GET {_CAMPAIGN}(/decisions|/cells|/cells/{_NAME}|/cells/{_NAME}/measurements)?",
    ),
    "viewer": (
        "(GET|HEAD) .*",
        "POST /v1/analyses/.*",
        f"POST {_CAMPAIGN}/analyses/{_NAME}",
        f"POST /v1/studies/{_NAME}/use",
    ),
    "manager": (".*",),
}
_PATTERNS = {role: re.compile("|".join(patterns), re.DOTALL) for role, patterns in _ALLOWED.items()}
_OPEN = re.compile(
    r"(GET|HEAD) /(healthz|readyz|docs|docs/manual/.*|openapi\.json|station\.pyz|static/.*)"
    r"|(GET|POST) /sign-(in|out)"
)


def needs_no_key(method: str, path: str) -> bool:
    return _OPEN.fullmatch(f"{method} {path}") is not None


def roles_for(method: str, path: str) -> list[str]:
    return [role for role, pattern in _PATTERNS.items() if pattern.fullmatch(f"{method} {path}")]


def may(role: Role, method: str, path: str) -> bool:
    return _PATTERNS[role].fullmatch(f"{method} {path}") is not None
