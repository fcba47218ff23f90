"""Checks that no request which begins after a 200 gets a version older than that invalidation.

Clients and origin each keep a record, timed by the one monotonic clock, and judge.py compares them
afterwards. The seed fixes the site and each client's choices, but not how they interleave.
"""
