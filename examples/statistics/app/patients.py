"""Generated patients. A real hospital would read its own table here."""

import numpy as np
import pandas as pd


def load(site: int) -> pd.DataFrame:
    """Return one hospital's patients. Sites differ in size and age, and some lack a pressure."""
    random, count = np.random.default_rng(site), 400 + 250 * site
    age = random.normal(58 + 4 * site, 11, count).clip(18, 99)
    pressure = np.where(random.random(count) < 0.05, np.nan, random.normal(100 + age / 2, 14))
    arm = random.choice(["control", "treated"], count)
    death = random.exponential(np.where(arm == "treated", 55, 32) * 60 / age)
    last_visit = random.uniform(6, 72, count)
    return pd.DataFrame(
        {
            "age": age,
            "pressure": pressure,
            "arm": arm,
            "months": np.ceil(np.minimum(death, last_visit)).astype(int),
            "died": death <= last_visit,
        }
    )
