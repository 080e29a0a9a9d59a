"""The Clustered Mallows model of Piancastelli and Friel (2024).

Its centre is a row of codes with ties. The sizes of the tied groups, best first, are
the centre's *table*, which also cuts the positions of a ranking into *blocks*.
"""
