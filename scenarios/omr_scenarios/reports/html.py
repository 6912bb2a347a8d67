"""A report as self-contained HTML, with no scripts and no requests."""

import base64
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from omr_scenarios.reports.document import Part, split_details
from omr_scenarios.reports.plotting import to_svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_SCENARIO = 20_000  # characters shown; the folder has the whole file
_CODE = re.compile(r"`(omr [^`]+)`|(?<![\w-])--[a-z][a-z-]*")


def to_html(parts: list[Part], summary: Mapping[str, Any], scenario: str) -> str:
    """A whole page."""
    if len(scenario) > _LONGEST_SCENARIO:
        scenario = scenario[:_LONGEST_SCENARIO] + "\n# ... continued in scenario.toml"
    return _render(parts, is_page=True, summary=summary, scenario=scenario)


def to_fragment(parts: list[Part]) -> str:
    """One element for a notebook, whose styles reach nothing outside it."""
    return _render(parts, is_page=False)


class Figures(dict[str, "Figure"]):
    """Figures by name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "\n".join(
            f'<p><code>{escape(name)}</code></p><img alt="{escape(name)}" src="{_image(figure)}">'
            for name, figure in self.items()
        )


def _render(parts: list[Part], **facts: Any) -> str:
    source = (Path(__file__).parent / "report.html.jinja").read_text(encoding="utf-8")
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters["with_code"] = _with_code
    main, details = (
        [(type(part).__name__, part) for part in each] for each in split_details(parts)
    )
    return templates.from_string(source).render(main=main, details=details, image=_image, **facts)


def _with_code(text: str) -> str:
    """The text as escaped HTML, in which each flag and each command in backticks is code."""
    return _CODE.sub(lambda found: f"<code>{found[1] or found[0]}</code>", escape(text))


def _image(figure: "Figure") -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(figure)).decode()
