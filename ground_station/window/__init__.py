"""The ground-station window.

`connection` holds the session on the chosen bench. `session` steps that bench on a thread of its
own, `feed` queues what happens there, and `view_model` drains it into all that is shown.
None of these knows Qt: the widgets are under `widgets`.
"""
