"""How often breathing was disturbed, in everyday words.

The limits are the customary ones for sleep apnoea. The words are not, as this is no diagnosis.
"""

from estimators.night.figure_entry import Band

OFTEN_PER_HOUR = 15
VERY_OFTEN_PER_HOUR = 30
BANDS = (
    Band("seldom", below=5),
    Band("sometimes", 5, OFTEN_PER_HOUR),
    Band("often", OFTEN_PER_HOUR, VERY_OFTEN_PER_HOUR, worrying=True),
    Band("very often", VERY_OFTEN_PER_HOUR, worrying=True),
)
