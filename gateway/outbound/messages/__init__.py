"""Messages to a caregiver's phone or mailbox, through Apprise.

`settings` and `delivery` know nothing of a home: they read a recipient, and hand it a text.
`daily_count` and `daily_wording` are a clinic's.
"""
