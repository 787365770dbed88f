"""A label's mathematics as a tree of MathML, from which the report and Word both start."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from arboflow.expression.label_latex import with_labels


def mathml_tree(source: str, prime: str = "'") -> Element:
    """The <math> element for some LaTeX, with `prime` for each '. Its texts may hold entities."""
    # The library would read a label's braces and per cent signs, so it is given their codes.
    source = with_labels(source, lambda x: rf"\text{{{''.join(f'&#{ord(c)};' for c in x)}}}")
    # Without the space, it would set the N of \mathrm{N} in italics.
    source = source.replace(r"\mathrm{", r"\mathrm {")
    return convert_to_element(source.replace("'", prime))
