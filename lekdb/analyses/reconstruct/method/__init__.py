"""Population reconstruction and persistence (Garton and others 2011, Studies in Avian Biology 38:293-381).

Every abundance is an index of the minimum number of males on leks.
"""
