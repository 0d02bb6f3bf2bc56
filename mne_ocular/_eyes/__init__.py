"""Find one person's eyes in a recording, and estimate their signal. Only this runs the network.

Lengths count samples at 64 Hz unless they name another unit, and odds are natural logarithms. The
network was trained on what ``bands``, ``search``, ``fit`` and ``model`` give, so a change to their
numbers needs a new network (see ``fitting/``).
"""
