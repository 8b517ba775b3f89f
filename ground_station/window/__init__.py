"""The ground-station window.

`session` steps the bench on a thread of its own, `feed` queues what happens there, and `view_model`
drains it into all that is shown. None of these knows Qt: the widgets are under `widgets`.
"""
