"""The estimators that only the saved models of earlier formats need.

Their output must never change, so they share no code with the default method of today.
"""
