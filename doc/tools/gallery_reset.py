"""Keep one tutorial's log level from reaching the next."""

import mne


def log_level(gallery_conf, fname):
    mne.set_log_level("info")
