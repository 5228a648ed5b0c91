"""Stand-ins for meters and weather sensors, for `station simulate` and the tests.

They share no parsing code with the drivers, so that one mistake does not hide another.
"""
