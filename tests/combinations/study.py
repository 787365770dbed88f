"""An SIR model with births, and a study of it, with any of the `FEATURES`."""

import json

from combinations.twin import ALARM, BURN_IN, CARE, END, MU, PEOPLE, RAIN, TAU, contacts

# Each feature, with its name in the manual.
FEATURES = {
    "transitions": "`transitions`",
    "dimensions": "`dimensions`",
    "large_table": "a large table",
    "strains": "`strains`",
    "seasons": "seasons",
    "input_file": "an input from a file",
    "timed_change": "a timed change",
    "move": "`move`",
    "trigger": "`when`",
    "delay": "`delay`",
    "endemic_start": "`start: endemic`",
    "burn_in": "a burn-in",
    "baseline": "`baseline(Q)`",
    "count": "`count`",
    "parameters_from": "`parameters_from`",
    "draws_from": "`draws_from`",
}
DRAWS = [0.45, 0.5, 0.52, 0.55, 0.58, 0.6]
DATA_TIMES = range(2, 20, 3)


def model(features):
    has, grouped = features.__contains__, len(contacts(features)) > 1
    own, other = ("[age]", "[b]") if grouped else ("", "")
    infected = ["I", "J"] if has("strains") else ["I"]
    rate = "beta*(1 - u)/people"
    if has("seasons"):
        rate += "*(1.1 + 0.3*cos(2*pi*t/10))"
    if has("input_file"):
        rate += "*rain"

    def met(text):
        return f"sum(C[age, b]*{text} for b in age)" if grouped else text

    infectious = f"delay(I{other}, tau)" if has("delay") else f"I{other}"
    new = {"I": met(infectious), "J": "0.8*" + met(f"J{other}")}
    flows = [("", "S", f"mu*people/{len(contacts(features))}")]
    flows += [("S", x, f"new_{x}{own}") for x in infected]
    flows += [(x, "R", f"gamma*{x}{own}") for x in infected]
    flows += [(x, "", f"mu*{x}{own}") for x in ["S", *infected, "R"]]
    found = {
        "states": [x + own for x in ["S", *infected, "R"]],
        "parameters": ["beta", "gamma", "mu", "u", "people"],
        "definitions": {f"new_{x}{own}": f"{rate}*S{own}*{new[x]}" for x in infected},
        "infected": infected,
    }
    found["definitions"]["sick"] = " + ".join(f"sum({x})" if grouped else x for x in infected)
    if has("transitions") or has("count"):
        found["transitions"] = {
            f"{a and a + own} -> {b and b + own}".strip(): x for a, b, x in flows
        }
    else:
        found["new_infections"] = {x + own: f"new_{x}{own}" for x in infected}
        found["equations"] = {
            state + own: " ".join(
                f"{'-' if a == state else '+'} {x}" for a, b, x in flows if state in (a, b)
            ).removeprefix("+ ")
            for state in ["S", *infected, "R"]
        }
    if grouped:
        found["dimensions"] = ["age"]
        found["parameters"].append("C[age, age]")
    if has("delay"):
        found["parameters"].append("tau")
    if has("strains"):
        found["strains"] = {"one": ["I"], "two": ["J"]}
    if has("seasons"):
        found["period"] = 10
    if has("input_file"):
        found["inputs"] = ["rain"]
    return found


def study(features):
    has, size = features.__contains__, len(contacts(features))
    burden = "count(S -> I)" if has("count") else "total(sick)"
    changes = {
        "timed_change": {"parameter": "gamma", "multiply": 1.5, "during": [5, 12]},
        "move": {"move": "0.3*S", "from": "S", "to": "R", "at": 8},
        "trigger": {"parameter": "beta", "multiply": 0.7, "when": f"sick > {ALARM}"},
    }
    found = {
        "model": "m",
        "parameters": {"beta": 0.5, "gamma": 0.2, "mu": MU, "u": 0, "people": PEOPLE},
        "initial": {"S": 98_000 / size, "I": 2000 / size},
        "time": {"end": END, "step": 5},
        "changes": [change for feature, change in changes.items() if has(feature)],
        "quantities": {"Q": f"{burden} - 0.5*baseline({burden})" if has("baseline") else burden},
    }
    if size > 1:
        found["dimensions"] = {"age": size}
        found["parameters"]["C"] = {"file": "data/contacts.csv"}
    if has("delay"):
        found["parameters"]["tau"] = TAU
    if has("strains"):
        found["initial"]["J"] = 500 / size
    if has("input_file"):
        found["inputs"] = {"rain": {"file": "data/rain.csv", "time": "t", "value": "rain"}}
    if has("endemic_start"):
        found["start"] = "endemic"
    if has("burn_in"):
        found["start"] = {"burn_in": BURN_IN}
    if has("baseline") or has("scenario"):
        found["scenarios"] = {"care": {"scale": {"gamma": CARE}}}
    return found


def observed(file):
    """The options of a fit or a posterior that reads one of the files of `write`."""
    data = {"file": f"data/{file}.csv", "time": "t", "value": "sick"}
    return {"data": data, "observe": {"level": "sick"}, "loss": "lognormal", "noise": 0.001}


def write(root, features, analyses, courses, engine):
    """Write the project. `courses` gives each data file's values, as a function of time."""
    sick = {name: [(t, course(t)) for t in DATA_TIMES] for name, course in courses.items()}
    tables = {name: [("t", "sick"), *rows] for name, rows in sick.items()} | {
        "towns": [("town", "t", "sick"), *((x, *row) for x in "ab" for row in sick["cases"])],
        "contacts": contacts(features).tolist(),
        "rain": [("t", "rain"), *RAIN.items()],
        "draws": [("beta",), *zip(DRAWS * 8)],  # enough for the batch solver
    }
    files = {
        f"data/{name}.csv": "".join(",".join(map(str, row)) + "\n" for row in rows)
        for name, rows in tables.items()
    }
    written = study(features) | {"analyses": analyses}
    written["parameters"]["k"] = 1
    files["config/config.yaml"] = json.dumps({"solver": {"engine": engine}})
    files["config/models/m.yaml"] = json.dumps(model(features), indent=1)
    files["config/studies/s.yaml"] = json.dumps(written, indent=1)
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
