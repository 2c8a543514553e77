"""``evoquake list``."""

from typing import Annotated

import typer

from evoquake.cli.console import console
from evoquake.csep_config.tables import packaged_descriptions, packaged_table
from evoquake.model.errors import unknown

_KINDS = ("models", "regions", "experiments", "formats")


def list_names(
    kind: Annotated[str, typer.Argument(metavar="|".join(_KINDS), help="What to list.")],
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Show this model's settings.")
    ] = None,
) -> None:
    """List the models, regions, experiments or file formats, or one model's settings."""
    from rich.table import Table

    if kind not in _KINDS:
        raise unknown("list", kind, _KINDS)
    if model is not None and kind != "models":
        raise typer.BadParameter("Only models have settings to list.")
    if model is not None:
        rows = _settings(model)
    elif kind == "formats":
        rows = _formats()
    elif kind == "experiments":
        rows = list(packaged_descriptions("experiments").items())
    else:
        rows = [(name, entry["description"]) for name, entry in packaged_table(kind).items()]
    table = Table.grid(padding=(0, 2))
    for row in rows:
        table.add_row(*row)
    console().print(table)


def _formats() -> list[tuple[str, str]]:
    from evoquake.adapters.catalogs.formats import catalog_formats
    from evoquake.adapters.forecasts import forecast_formats

    rows = [("Catalogs", "--catalog-format")]
    rows += [(f"  {name}", each.description) for name, each in sorted(catalog_formats().items())]
    rows += [("Forecasts", "--format")]
    for name, each in sorted(forecast_formats().items()):
        limit = " (not read back)" if each.is_map else "" if each.is_written else " (read only)"
        rows.append((f"  {name}", each.description + limit))
    return rows


def _settings(model: str) -> list[tuple[str, str]]:
    from evoquake.csep_config.models import load_model

    named = load_model(model)
    fields = getattr(type(named.model), "model_fields", {})
    return [(f"{key} = {named.settings[key]}", field.description or "") for key, field in fields.items()]
