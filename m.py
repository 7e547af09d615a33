import pandas as pd

import jaxcascade as jc

idx = pd.date_range("2024-01-15", periods=3, name="date")
df = pd.DataFrame(
    [[80, 90, 70, 75]] * 3,
    idx,
    pd.MultiIndex.from_tuples([("3m", "10y"), ("1y", "10y"), ("3m", "2y"), ("1y", "2y")], names=["expiry", "tenor"]),
)
for n, d in dict(
    swapped=df.swaplevel(axis=1),
    one_tenor=df.iloc[:, :2],
    one_expiry=df.iloc[:, ::2],
    sw_one_tenor=df.iloc[:, :2].swaplevel(axis=1),
).items():
    d.to_csv("m.csv")
    for s in (d, "m.csv"):
        try:
            v = jc.read_volatilities(s, convention="normal")
            print(n, type(s).__name__, v.normal.iloc[0].to_dict(), v.notes)
        except Exception as e:
            print(n, repr(e))
