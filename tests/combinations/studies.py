"""Seeded random studies that mix every rule, written as the files that a user would have."""

import csv
import datetime

import numpy as np
import yaml

_OPTIONS = {
    "objective": ["maximize", "minimize"],
    "largest": [1, 1, 3],
    "forbidden": [0, 0, 0.25],
    "tied": [0, 0, 0.25],
    "quotas": [None, "group", "by_group", "by_group"],
    "minimums": [False, True, True],
    "seats": ["fixed", "revised", "revised", "revised", "per", "per", "ratio", "per and ratio"],
    "unlimited": [False] * 7 + [True],
    "cohorts": [None, None, "month", "month", "column", "mingled column"],
    "batch": [1, 1, 3, "week"],
    "decline": [False, False, True],
    "horizon": ["known", "known", "known", "capacity"],
    "order": ["logged"] * 4 + ["shuffled", "bootstrap"],
    "grow": [False, False, True],
}
#: These are drawn from a stream of their own.
_MORE_OPTIONS = {
    "limits": [(), (), ("children",), ("children", "supervisor"), ("budget",), ("children", "supervisor", "budget")],
    "overflow": [(), (), (), ("seats",), ("seats",), ("children",), ("seats", "children", "supervisor", "budget")],
    "keep_room": [False, True],
    "seasonal": [False, False, True],
}
_MECHANISMS = [
    "random",
    {"name": "min_risk", "draws": 3},
    {"name": "min_risk", "draws": 3, "floor": "random"},
    {"name": "approx_min_risk", "draws": 3},
    {"name": "batch_min_risk", "draws": 2},
    {"name": "weighted_quantile", "weight": 0.5},
    "potentials",
    "mirror_descent",
]
#: The cohorts are short, so only a large share makes prices serve several items.
_REUSING_PRICES = [
    {"name": "min_risk", "draws": 3, "reuse_prices": 0.7},
    {"name": "min_risk", "draws": 3, "reuse_prices": 1.0, "floor": "random", "fit": True},
    {"name": "approx_min_risk", "draws": 3, "reuse_prices": 0.5, "stretch": 6},
]
_FIRST_DAY, _DAYS = datetime.date(2024, 4, 1), 91  # One quarter.


def write_study(seed, folder):
    """Write study.yaml and its tables into `folder`."""
    rng = np.random.default_rng(seed)
    mix = {key: values[rng.integers(len(values))] for key, values in _OPTIONS.items()}
    agents = ["north", "south", "east", "west"][: rng.integers(2, 5)]
    groups = ["x", "y", "z"][: rng.integers(2, 4)]
    count = int(rng.integers(6, 16))
    # The first and the last day have an arrival, and so has the middle month: the cohorts cover the whole quarter.
    days = sorted([0, 45, _DAYS - 1, *rng.integers(0, _DAYS, count - 3).tolist()])
    items = _items(rng, mix, agents, groups, "i", count)
    for place, (item, day) in enumerate(zip(items, days, strict=True)):
        wave = rng.integers(3) if mix["cohorts"] == "mingled column" else 3 * place // count
        item |= {"day": _date(day), "wave": f"wave {wave}"}
    history = _items(rng, mix, agents, groups, "h", 20)
    seats = _seats(rng, mix, agents, groups, sum(item["people"] for item in items))
    keys = _keys(rng, mix, seed)
    _write(folder / "costs.csv", _add_limits_and_more(seed, keys, agents, items, history, seats))
    for name, rows in {"items": items, "history": history, "seats": seats}.items():
        _write(folder / f"{name}.csv", rows)
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))


def write_study_for_live_use(seed, folder, mechanism, batch):
    """The same study as one cohort in its real order, with only the mechanism of this number. Returns its keys."""
    write_study(seed, folder)
    keys = yaml.safe_load((folder / "study.yaml").read_text())
    keys |= {"order": "logged", "cohorts": {}, "mechanisms": [keys["mechanisms"][mechanism]]}
    keys["items"] |= {"batch": batch, "ignore": ["wave", *keys["items"]["ignore"]]}
    keys["capacity"] = {
        key: part for key, part in keys["capacity"].items() if key not in ("per", "supply_ratio", "by_group")
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return keys


def _add_limits_and_more(seed, keys, agents, items, history, seats):
    """Change the keys and the tables in place. Returns a table of what each placement costs the budget."""
    rng = np.random.default_rng([seed, 1])
    mix = {key: values[rng.integers(len(values))] for key, values in _MORE_OPTIONS.items()}
    overflow = () if keys["may_decline"] else mix["overflow"]
    count = len(items) / (3 if keys["cohorts"] and "per" not in keys["capacity"] else 1)
    for number, item in enumerate([*items, *history]):
        item["children"] = int(rng.integers(0, item["people"] + 1))
        item.setdefault("day", _date(4 * number - 200))
        item.setdefault("wave", f"earlier {number % 2}")
    children = {agent: "" if rng.random() < 0.15 else int(rng.integers(0, 2 + count / 2)) for agent in agents}
    team, most = ({agent: rng.choice(["", "p", "p", "q"]) for agent in agents}, {"": 2, "p": int(0.6 * count), "q": 3})
    for row in seats if mix["limits"] else []:
        own = {"children": {"max_children": children[row["agent"]]}, "budget": {}}
        own["supervisor"] = {"team": team[row["agent"]], "most": most[team[row["agent"]]]}
        for name in mix["limits"]:
            row |= own[name]
    limits = {
        "children": {"use": "children", "max": "max_children"},
        "supervisor": {"use": 1, "max": "most", "by": "team"},
        "budget": {"use": {"path": "costs.csv"}, "total": round(float(count * rng.uniform(0.3, 1.2)), 1)},
    }
    keys["limits"] = [{"name": name, "overflow": name in overflow} | limits[name] for name in mix["limits"]]
    keys["items"]["ignore"] = keys["items"].get("ignore", []) + ["children"] * ("children" not in mix["limits"])
    keys |= {"overflow": "seats" in overflow, "keep_room": mix["keep_room"]}
    keys["pool"]["seasonal"] = mix["seasonal"] and not any("stretch" in one for one in keys["mechanisms"])
    keys["mechanisms"].append({"name": "lookahead", "draws": 4} | ({"floor": "random"} if seed % 5 == 0 else {}))
    costs = rng.integers(0, 20, (len(items) + len(history), len(agents))) / 10
    return [
        {"id": item["id"]} | dict(zip(agents, own, strict=True))
        for item, own in zip(items + history, costs, strict=True)
    ]


def _date(day):
    return str(_FIRST_DAY + datetime.timedelta(int(day)))


def _write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _items(rng, mix, agents, groups, prefix, count):
    appeal, rows = rng.random(len(agents)), []
    for number in range(count):
        values = (0.01 + 0.49 * (appeal + rng.random(len(agents)))).round(3).tolist()
        surely_allowed = int(rng.integers(len(agents)))
        row = {"id": f"{prefix}{number}", "people": int(rng.integers(1, mix["largest"] + 1))}
        row |= {"origin": rng.choice(groups), "kin": agents[surely_allowed] if rng.random() < mix["tied"] else ""}
        for place, agent in enumerate(agents):
            row[agent] = "" if place != surely_allowed and rng.random() < mix["forbidden"] else values[place]
        rows.append(row)
    return rows


def _seats(rng, mix, agents, groups, need):
    groups = groups if mix["quotas"] == "group" else [None]
    cohorts = 3 if mix["cohorts"] and "per" not in mix["seats"] else 1
    most = 2 + int(2.5 * need / (len(agents) * len(groups) * cohorts))
    dates = sorted(rng.choice(np.arange(1, _DAYS), rng.integers(1, 5), replace=False))
    rows = []
    for date in ["", *map(_date, dates)] if mix["seats"] == "revised" else [""]:
        for group in groups:
            for agent in agents:
                if date and rng.random() < 0.5:
                    continue
                seats = 0 if date and rng.random() < 0.2 else int(rng.integers(most + 1))
                row = {"agent": agent, "seats": seats} | ({"origin": group} if group else {})
                if mix["minimums"]:
                    row["least"] = "" if rng.random() < (0.7 if date else 0.2) else int(rng.binomial(seats, 0.4))
                if mix["seats"] == "revised":
                    row["since"] = date
                if mix["unlimited"] and "ratio" not in mix["seats"] and mix["horizon"] == "known":
                    row["seats"] = "inf" if rng.random() < 0.25 else seats
                rows.append(row)
    return rows


def _keys(rng, mix, seed):
    columns = {"id": "id", "arrival": "day", "size": "people", "tied_to": "kin", "group": "origin"}
    items = {"path": "items.csv", "batch": mix["batch"]} | columns
    cohorts = {"every": "month"} if mix["cohorts"] == "month" else {"by": "wave"} if mix["cohorts"] else {}
    if "by" not in cohorts:
        items["ignore"] = ["wave"]
    capacity = {"path": "seats.csv"}
    capacity |= {"group": {"group": "origin"}, "by_group": {"by_group": True}, None: {}}[mix["quotas"]]
    if mix["minimums"]:
        capacity["minimum"] = "least"
    if mix["seats"] == "revised":
        capacity["from"] = "since"
    if "per" in mix["seats"]:
        capacity["per"] = "quarter"
    if "ratio" in mix["seats"]:
        capacity["supply_ratio"] = float(rng.choice([0.8, 1, 1.5]))
    worst = 0 if mix["objective"] == "maximize" else 1.5
    return {
        "objective": mix["objective"],
        "seed": seed,
        "items": items,
        "history": "history.csv",
        "cohorts": cohorts,
        "capacity": capacity,
        "unplaced_value": 0.5 if mix["decline"] else worst,
        "may_decline": mix["decline"],
        "horizon": mix["horizon"],
        "order": mix["order"],
        "pool": {"grow": mix["grow"]},
        "mechanisms": [
            *(_MECHANISMS[place] for place in sorted(rng.choice(len(_MECHANISMS), 2, replace=False))),
            _REUSING_PRICES[seed % len(_REUSING_PRICES)],
        ],
    }
