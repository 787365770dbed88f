"""What a model says about itself: units, its source and its time span."""

from __future__ import annotations

import math
import re
from typing import Any
from urllib.parse import unquote

from arboflow.sbml.findings import one_line
from arboflow.sbml.library import libsbml

NAMESPACE = "urn:arboflow"  # of the annotation in which an export keeps its time span
SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "week": 604800.0}
SECONDS |= {"month": 30.4375 * 86400, "year": 365.25 * 86400}


def unit_of(part: Any, model: Any) -> str:
    """A parameter's stated unit. Species get none, since tools fill in moles and litres unasked."""
    if part.getElementName() not in ("parameter", "localParameter"):
        return ""
    return _unit(part.getUnits(), model)


def is_counted(species: Any, model: Any) -> bool:
    """Whether a species' amount is a number of individuals, and not of moles or grams."""
    default = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    unit = _unit(species.getSubstanceUnits() or default, model)
    return unit in ("item", "dimensionless") or (not unit and species.isSetInitialAmount())


def time_unit(model: Any) -> str:
    if model.getLevel() > 2:
        return _unit(model.getTimeUnits(), model)
    return _unit("time", model) if model.getUnitDefinition("time") else ""


def _unit(name: str, model: Any) -> str:
    definition = model.getUnitDefinition(name) if name else None
    if definition is None:
        return time_unit(model) if name == "time" and model.getLevel() < 3 else name
    above: list[str] = []
    below: list[str] = []
    for unit in definition.getListOfUnits():
        kind, power = libsbml().UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        size = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 300)
        # Months and years come in several lengths.
        times = [n for n, s in SECONDS.items() if math.isclose(size, s, rel_tol=0.02)]
        if kind == "second" and times:
            kind = times[0]
        elif size != 1:
            kind = f"({size:g} {kind})"
        if power and kind != "dimensionless":
            side = above if power > 0 else below
            side.append(kind if abs(power) == 1 else f"{kind}^{abs(power):g}")
    return "/".join([" ".join(above) or "1", *below]) if above or below else "dimensionless"


def source(model: Any) -> dict[str, str]:
    """The publication that describes the model."""
    lib = libsbml()
    found: dict[str, str] = {}
    for term in map(model.getCVTerm, range(model.getNumCVTerms())):
        if (
            term.getModelQualifierType() == lib.BQM_IS_DESCRIBED_BY
            or term.getBiologicalQualifierType() == lib.BQB_IS_DESCRIBED_BY
        ):
            for i in range(term.getNumResources()):
                address = one_line(unquote(term.getResourceURI(i)))
                if match := re.search(r"doi(?:\.org)?[/:](10\..+)", address):
                    found.setdefault("doi", match[1])
                elif match := re.search(r"pubmed[/:](\d+)", address):
                    found.setdefault("citation", f"PubMed {match[1]}")
    return found


def exported_span(model: Any) -> tuple[float, float] | None:
    """The end and the step, in a file that arboflow wrote."""
    annotation = model.getAnnotation()
    for i in range(annotation.getNumChildren() if annotation else 0):
        if (child := annotation.getChild(i)).getURI() == NAMESPACE:
            try:
                return float(child.getAttrValue("end")), float(child.getAttrValue("step"))
            except ValueError:
                return None
    return None
