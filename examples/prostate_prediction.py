"""
Predict for a patient whose record is incomplete
================================================

Christophe Biernacki's 2021 lecture on missing data (hal-03505650) fits three groups to
patients with prostate cancer. It then blurs the first patient's record, and asks for
the patient's group and for the blurred values. This example downloads the table.
"""

import pandas as pd

from rankmix import MixedMixture
from rankmix.datasets import fetch_prostate

# The dtypes make four columns categorical and the other eight Gaussian.
patients = fetch_prostate().data
model = MixedMixture(n_components=3, random_state=0).fit(patients)
print(model.summary())

# %%
# The age is missing, the weight is an interval, and the ECG is one of two codes.
blurred = {"Age": "?", "Wt": "[70:80]", "EKG": "{4,5}"}
patient = patients.iloc[:1].assign(**blurred)
print("\nGroup probabilities:", model.predict_proba(patient)[0].round(2))

lower, upper = model.impute(patient, interval=0.95)
tables = {
    "given": patient,
    "imputed": model.impute(patient).round(1),
    "95% from": lower.round(1),
    "95% to": upper.round(1),
    "true": patients,
}
print(pd.DataFrame({name: t[list(blurred)].iloc[0] for name, t in tables.items()}))

# %%
# Multiple imputation gives the probability of each code.
draws = model.impute(patient, n_draws=10_000, random_state=0)
codes = draws[:, 0, patients.columns.get_loc("EKG")]
print(f"P(EKG = 5) is about {(codes == 5).mean():.2f}")

# %%
# The lecture, from a simulated fit by MixtComp, has group probabilities of 0.69, 0.31
# and 0, an age of 70.7 (55.2 to 85.4), a weight of 76.8 (71.4 to 79.8), and
# P(EKG = 5) = 0.81.
