"""The lab's pages, and signing in to them."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Query, Request, Response
from fastapi.responses import FileResponse, RedirectResponse
from starlette.exceptions import HTTPException

from cyclewise.ages import AgeUnit
from cyclewise.api.browsers import KEY_COOKIE, PageResponse
from cyclewise.api.parameters import Asked, OptionalAge, OptionalCycles, Percent, TheLab, one_age
from cyclewise.api.sites import is_from_another_site
from cyclewise.lab.operations.keys import read_keyring
from cyclewise.lab.schemas.common import MAX_NAME_LENGTH
from cyclewise.lab.studies.figures import conditions_from
from cyclewise.web import manual, pages, signal_pages, study_pages
from cyclewise.web.pages import Visit
from cyclewise.web.rendering import plotly_script, render

SIGNED_IN_S = 30 * 24 * 3600


async def _visit(
    request: Request,
    find: Annotated[str, Query(max_length=MAX_NAME_LENGTH)] = "",
    page: Annotated[int, Query(ge=1)] = 1,
) -> Visit:
    return Visit(
        request.scope.get("key"),
        str(request.base_url).removesuffix("/") + request.scope.get("prefix", ""),
        find,
        page,
    )


async def _from_our_page(request: Request) -> None:
    if is_from_another_site(request.method, request.headers, ()):
        raise HTTPException(403, "Origin: another site may not sign anyone in or out.")


TheVisit = Annotated[Visit, Depends(_visit)]
router = APIRouter(include_in_schema=False)


@router.get("/")
def lab_page(lab: TheLab, visit: TheVisit, archived: bool = False) -> Response:
    return PageResponse(pages.lab_page(lab, visit, with_archived=archived))


@router.get("/campaigns/{campaign}")
def campaign_page(
    lab: TheLab,
    visit: TheVisit,
    campaign: str,
    asked: Asked,
    cycles: OptionalCycles = None,
    age: OptionalAge = None,
    unit: AgeUnit | None = None,
    b: Percent | None = None,
) -> Response:
    age = one_age(lab, campaign, cycles=cycles, age=age)
    return PageResponse(pages.campaign_page(lab, visit, campaign, age, b, unit, asked))


@router.get("/campaigns/{campaign}/cells/{cell}")
def cell_page(lab: TheLab, visit: TheVisit, campaign: str, cell: str, until: float | None = None) -> Response:
    return PageResponse(pages.cell_page(lab, visit, campaign, cell, until))


@router.get("/campaigns/{campaign}/signals")
def signals_page(lab: TheLab, visit: TheVisit, campaign: str, show: str = "", label: str = "") -> Response:
    return PageResponse(signal_pages.signals_page(lab, visit, campaign, show, label))


@router.get("/campaigns/{campaign}/comparison")
def comparison_page(
    lab: TheLab,
    visit: TheVisit,
    campaign: str,
    asked: Asked,
    other: Annotated[str | None, Query(alias="with")] = None,
) -> Response:
    return PageResponse(study_pages.comparison_page(lab, visit, campaign, other or campaign, asked))


@router.get("/studies/{study}")
def study_page(
    lab: TheLab, visit: TheVisit, study: str, request: Request, age: OptionalAge = None
) -> Response:
    """Its forms send fields such as `at.temperature_c=30` and `use.0.percent=75`."""
    sent = request.query_params.items()
    given = [f"{name[3:]}:{value}" for name, value in sent if name.startswith("at.") and value]
    use_texts = {name: value for name, value in sent if name.startswith("use.") and value}
    at = conditions_from(lab, study, given)
    return PageResponse(study_pages.study_page(lab, visit, study, at, age, use_texts))


@router.get("/station")
def station_page(visit: TheVisit) -> Response:
    return PageResponse(render("station", visit=visit))


@router.get("/docs/manual/{name}")
def manual_page(visit: TheVisit, name: str) -> Response:
    if (path := manual.manual_file(name)).suffix != ".md":
        return FileResponse(path)
    title, body = manual.as_html(path)
    return PageResponse(render("manual", visit=visit, title=title, body=body))


@router.get("/static/plotly.min.js")
async def get_plotly() -> Response:
    return FileResponse(
        plotly_script(), media_type="text/javascript", headers={"Cache-Control": "max-age=86400"}
    )


@router.get("/sign-in")
def sign_in_page(lab: TheLab, visit: TheVisit, then: str = "/") -> Response:
    if not read_keyring(lab.database).required:
        return RedirectResponse("/", 303)
    return PageResponse(render("sign_in", visit=visit, then=then, error=""))


@router.post("/sign-in", dependencies=[Depends(_from_our_page)])
def sign_in(
    lab: TheLab, visit: TheVisit, key: Annotated[str, Form()], then: Annotated[str, Form()] = "/"
) -> Response:
    holder = read_keyring(lab.database).holder_of(key.strip())
    if holder is None or holder.role == "station":
        error = (
            "This key is unknown or revoked." if holder is None else "A station's key cannot open the pages."
        )
        return PageResponse(render("sign_in", visit=visit, then=then, error=error), 403)
    response = RedirectResponse(then if re.fullmatch(r"/((campaigns|studies)/[!-~]+)?", then) else "/", 303)
    secure = visit.address.startswith("https:")
    response.set_cookie(KEY_COOKIE, key.strip(), SIGNED_IN_S, httponly=True, samesite="lax", secure=secure)
    return response


@router.post("/sign-out", dependencies=[Depends(_from_our_page)])
async def sign_out() -> Response:
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(KEY_COOKIE)
    return response
