"""What the columns that many tables share hold, in words for the report and the manual.

A kind explains its other columns in `Table.meanings`, which also overrides these.
"""

SHARED = {
    "scenario": "The scenario. The baseline has the study's own values.",
    "group": (
        "The value of the data's column `by` that this row belongs to. It is empty without `by`, "
        "and for what all groups share."
    ),
    "time": "The time, in the model's unit.",
    "date": "The calendar day in which that time falls.",
    "state": "A state of the model.",
    "variable": "A state, or an expression of states.",
    "parameter": "A parameter of the study.",
    "quantity": ("A number that sums up the model's behaviour, such as R0 or the peak of a state."),
    "series": "The name of the data series.",
    "note": "What a reader should know about this row, such as why a cell is empty.",
}
SOLVER = {
    "engine": (
        "The integrator: taylor is heyoka's Taylor method, and lsoda is SciPy's LSODA. For a large "
        "model or many samples, lsoda also stands for SciPy's DOP853 and BDF."
    ),
    "solves": "How many time courses that engine computed.",
    "note": "Why this engine took over from the other, if it did.",
}
NOTES = {
    "note": "A warning that the analysis gave.",
}
VALUES = {
    "value": "The number that is used in this scenario.",
    "unit": "Its unit, as the model or the study gives it.",
    "origin": (
        "Where the value comes from. It is given in the study; assumed, since no source gives "
        "it; the starting guess of a fit; fitted to data; derived from a value that is not "
        "given; or 0 by default."
    ),
    "description": "What it stands for.",
    "note": "Its source, and the reason if it is assumed.",
    "rests_on": (
        "The values that it is computed from. For an estimate, the data and whatever the fit "
        "held fixed that was not given."
    ),
    "uses_assumed": "Whether it is assumed, or rests on a value that is.",
    "estimated_by": "The fits that start from this value, or the fit that gave it.",
}
FLOWS = {
    "source": "The state that the flow leaves. It is empty for a flow from outside the model.",
    "target": "The state that it enters. It is empty for a flow out of the model.",
    "rate": "How much moves in a unit of time.",
    "influences": "The other states on which that rate depends.",
}
NEXT_GENERATION = {
    "matrix": "F holds the rates of new infection, and V all other moves of the infected.",
    "row": "The infected state whose rate of change is differentiated.",
    "column": "The infected state by which it is differentiated.",
    "entry": "That entry of the matrix.",
}
