"""Makes the pickle with which the Python package's tests open what release 0.1.0 saved. It must be installed.

    python tests/reference/released-packages.py bindings/python/tests/released.pickle
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import aqmm

random = np.random.default_rng(1)
wave = pd.Categorical(pd.to_datetime(["2020-01-01", "2021-01-01"] * 50))
rows = pd.DataFrame(dict(id=np.repeat(np.arange(20), 5), x=random.random(100), wave=wave))
rows["y"] = rows["x"] + random.normal(size=20)[rows["id"]] + random.normal(size=100)
result = aqmm.fit("y ~ x + wave + (1 | id)", rows, [0.25, 0.75])
gave = {name: np.asarray(own).tolist() for name, own in dict(bse=result.bse, predicted=result.predict(rows)).items()}
Path(sys.argv[1]).write_bytes(pickle.dumps(dict(gave, rows=rows, result=result, summary=result.summary()), protocol=4))
