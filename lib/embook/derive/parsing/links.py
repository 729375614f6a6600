"""The words that lead from one chain of a display to the next, by what they announce."""

import re

CONDITION = re.compile(r"if|when(ever)?|for( all| each| every| any)?|given|provided( that)?|at")
ASIDE = re.compile(r"where|with|such that|subject to|s\.t\.")
CONSEQUENCE = re.compile(
    r"implies|iff|so( that)?|hence|thus|therefore|i\.e\.|(which )?(gives|yields)|giving"
)
ASSUMING = re.compile(r"assum(e|ing)( that)?|suppose( that)?")
