"""The rules of a night, as pure functions of what the estimators found.

- `epochs` totals the events of each 30 s.
- `stays` and `night_plan` group the epochs into nights.
- `summary` works out a night's figures, which `figure_catalogue` lists.
- `notice_finder` and `night_findings` find the notices, which `notice_catalogue` lists.
- `usual` and `deadlines` learn what is usual for one sleeper, and `schedule` when they are due.
"""
