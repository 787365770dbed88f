"""The names of the elements of a state or parameter that has dimensions.

Each element is an ordinary state or parameter, named as it is in results:

    element_name("C", ["child", "adult"])  # "C[child,adult]"
    split_element("C[child,adult]")  # ("C", ("child", "adult"))
    declared_name("C[child,adult]")  # "C"

`Model.elements` lists those of one declared name.
"""

from arboflow.expression.subscripts import declared_name, element_name, split_element

__all__ = ["declared_name", "element_name", "split_element"]
