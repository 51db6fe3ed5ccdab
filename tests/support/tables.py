"""A table of passengers with all that real tables have, and ways to save it."""

import numpy as np
import pandas as pd


def passengers(rows=240, seed=0):
    """Who is saved depends on the deck and the age alone."""
    rng = np.random.default_rng(seed)
    deck, age = rng.choice(["upper", "lower", "hold"], rows), rng.integers(1, 80, rows)
    table = pd.DataFrame(
        {
            "PassengerId": 1000 * seed + np.arange(1, rows + 1),
            "Survived": np.where((deck == "upper") | (age < 30), "yes", "no"),
            "Name": [f'Doe, Jo "{seed}-{i}"' for i in range(rows)],
            "Boarded": pd.date_range("2024-03-01", periods=rows, freq="7h"),
            "Deck": deck,
            "Age": age,
            "Fare": np.exp(rng.normal(5, 2, rows)).round(2),
            "Port": rng.choice(["Cobh", "Málaga", "Göteborg"], rows),
        }
    )
    table.loc[::9, "Fare"] = np.nan
    table.loc[5, "Port"] = None
    return table


def csv(columns, header=True):
    """The text of a table, from its columns by name."""
    return pd.DataFrame(columns).to_csv(index=False, header=header)
