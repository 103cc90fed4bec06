"""The explorer's routes. A page holds only controls, and its script asks for all that is work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import (
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)
from starlette.routing import Route

from flows.explorer import page
from flows.explorer.address import PageState
from flows.web.guard import SCRIPTED, guarded
from flows.web.requests import Refused, RequestSlots, is_from_elsewhere, require_own_page, status_of
from flows.web.templates import script_route
from stresslib.errors import InvalidInput
from tasks.explorer.answer import answer
from tasks.explorer.books import OpenBook
from tasks.explorer.reach import zones
from tasks.explorer.shelf import BookShelf
from tasks.explorer.steps import StepFault
from tasks.runtime.faults import explained

OWN_PAGE = "X-Stresslib-Explorer"
_LONGEST_QUERY = 8_000
_MOST_ANSWERS, _MOST_REACHES = 6, 2


@dataclass(frozen=True)
class Offer:
    """A book that may be explored. ``banner`` is HTML for the top of its page, already escaped."""

    key: str
    open: Callable[[], OpenBook]
    banner: Callable[[], str] = str


def explorer_routes(
    prefix: str, offered: Callable[[Request], Offer | None], shelf: BookShelf
) -> list[Route]:
    """The page at ``prefix``/, for the book that ``offered`` finds from the request's path."""
    answers, reaches = RequestSlots(_MOST_ANSWERS), RequestSlots(_MOST_REACHES)

    def offer_of(request: Request) -> Offer:
        if len(request.url.query) > _LONGEST_QUERY:
            raise Refused(414, f"An address may have {_LONGEST_QUERY:,} characters at most.")
        if (offer := offered(request)) is None:
            raise Refused(404, "The lake has no such run.")
        return offer

    def shown(request: Request) -> Response:
        if is_from_elsewhere(request):
            return HTMLResponse(page.from_elsewhere(request.url.query), 403)
        try:
            offer = offer_of(request)
        except Refused as refusal:
            return PlainTextResponse(str(refusal), refusal.status)
        if (opened := shelf.at_hand(offer.key)) is None:
            return HTMLResponse(page.opening(offer.banner()), headers=SCRIPTED)
        scenario = PageState.read(request.query_params, opened)
        if scenario.is_edited and not scenario.refusals:
            return RedirectResponse(scenario.address, 303)
        return HTMLResponse(page.controls(scenario, opened, offer.banner()), headers=SCRIPTED)

    def work(path: str, respond: Callable[[Request, OpenBook], object]) -> Route:
        def endpoint(request: Request) -> Response:
            try:
                require_own_page(request, OWN_PAGE, "explorer")
                offer = offer_of(request)
                if (opened := shelf.opened(offer.key, offer.open)) is None:
                    raise Refused(503, "The book is being opened.")
                return JSONResponse(respond(request, opened))
            except Refused as refusal:
                return JSONResponse({"message": str(refusal)}, refusal.status)
            except StepFault as fault:
                where = {"step": fault.place, "dial": fault.dial}
                return JSONResponse({"message": str(fault), **where}, 422)
            except Exception as error:
                return JSONResponse({"message": explained(error)}, status_of(error))

        return Route(f"{prefix}/{path}", endpoint)

    def answered(request: Request, opened: OpenBook) -> object:
        with answers.taken():
            scenario = PageState.read(request.query_params, opened).whole()
            return page.answered(answer(scenario.steps, scenario.by, opened), opened)

    def reached(request: Request, opened: OpenBook) -> object:
        with reaches.taken():
            steps = PageState.read(request.query_params, opened).whole().steps
            dials = {str(at): x for at, x in enumerate(steps[-1].dials if steps else ())}
            at = request.query_params.get("dial", "")
            if at not in dials or not dials[at].runs_out:
                raise InvalidInput("The last step has no such slider on which the sample runs out.")
            try:
                return page.reached(dials[at], zones(steps, int(at), opened))
            except TimeoutError:
                return page.reached(dials[at], [])

    def standing(request: Request) -> Response:
        """It opens no book, so a page that is left open holds none."""
        if OWN_PAGE not in request.headers or (offer := offered(request)) is None:
            return JSONResponse({"message": "There is no such run."}, 404)
        return JSONResponse({"banner": offer.banner()})

    return [
        Route(f"{prefix}/", shown),
        script_route("flows.explorer", "explorer.js", prefix),
        Route(f"{prefix}/standing", standing),
        work("open", lambda request, opened: {}),
        work("answer", answered),
        work("reach", reached),
    ]


def desk_explorer(opened: OpenBook) -> Starlette:
    """The one book, at the root."""
    offer, shelf = Offer("", lambda: opened), BookShelf()
    shelf.opened(offer.key, offer.open)
    return guarded(explorer_routes("", lambda request: offer, shelf))
