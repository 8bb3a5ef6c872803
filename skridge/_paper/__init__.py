"""Schemes I and II of Iatsenko, McClintock and Stefanovska, arXiv:1310.7276.

Its equations, where they are shared with skridge's own method, lie in the folders below:

    II.4, II.6     the transforms and their peaks    _filtering/filterbank.py, _peaks.py
    III.1 to 3     the one-step and the best path    _paths/viterbi.py
    III.4, III.5   Scheme I                          scheme_i.py
    III.6, III.11  the resolution of a window        _filtering/atom.py
    III.7          medians and ranges                _paths/quartiles.py
    III.8, III.9   Scheme II                         scheme_ii.py
    V.1, V.2       synchrosqueezing                  _enhancers/squeezing.py, _peaks.py
"""
