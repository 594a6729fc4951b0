"""Small made-up files, in our layouts and in E-SURGE's."""

import math

import openpyxl

from tests.support.projects import CJS_STEPS

HISTORIES = {"1100": (3, 1), "1011": (2, 2), "1000": (5, 4), "0110": (1, 3), "0101": (2, 1), "0010": (4, 2)}
DATA = "".join(f"{history} {first} {second};\n" for history, (first, second) in HISTORIES.items())

PROJECT = 'format = 1\n\n[data]\nfile = "birds.inp"\ngroups = ["male", "female"]\n' + CJS_STEPS

GEPAT = """%%%% VERSION 2.0 %%%%%%
3
%%%% Initial state %%%%%%
1
1 2   IS
i *
%%%% Transition %%%%%%
2
3 3 T
s - *
- s *
- - *
3 3 T
* m -
m * -
- - *
%%%% Event  %%%%%%
1
3 2 E
* p
* p
* -
"""

DEFINITION = """%%%% VERSION 3.1 %%%%%%
3
-------- INIT -------------
1
= STEP 1 =
1
i
0
1 1
*
defaultfile
--------- TRANSITION --------
1
= STEP 1 =
1
period
1
period  [ [ [t(1, 2 3)]]]
2 2
s *
- *
defaultfile
---------- CAPTURE -----------
1
= STEP 1 =
1
firste+nexte.period
1
period [t(2 3, 4)]
2 2
* p
* -
defaultfile
"""

SHORTCUTS = "2\nsex  [ [g(1,2)]]\nlate [[t(2)]&[t(3)]]\n"
IVFV = "0 1 2\n#### INIT ####\n#### TRANSITION ####\n0 -0.5\n#### EVENT ####\n2 1\n1 0.25\n"
COVARIATES = "2\n3 2\n0.5 1.5\n-2.5 7.5 8.5\n"
MODEL_LIST = "model | phi | p | fix | start | c_hat\nconstant | | | | | 1.5\ntime | t | | p: t(3) = 0 | constant\n"


def expit(beta):
    return 1 / (1 + math.exp(-beta))


def cjs_deviance(survival, detection, first=1.0):
    """Summed over the occasion of death. `survival` is a function of the group and the interval, from 0."""
    deviance = 0.0
    for history, counts in HISTORIES.items():
        start = history.index("1")
        for group, count in enumerate(counts):
            total, alive = 0.0, first
            for time in range(start, len(history) - 1):
                if "1" not in history[time + 1 :]:
                    total += alive * (1 - survival(group, time))
                alive *= survival(group, time) * (detection if history[time + 1] == "1" else 1 - detection)
            deviance -= 2 * count * math.log(total + alive)
    return deviance


def report(betas, deviance, *, sentence="sex", fixed=(), covariates="defaultfile", conditioning=0, c_hat=1.25):
    """A .out file. `fixed` holds pairs of a beta's number and its value."""
    rule = "~" * 30
    listed = "\n".join(f"Beta# {n:3}# | {beta:+.9f} -9.0 +9.0 +1.0" for n, beta in enumerate(betas, 1))
    return f"""E-SURGE V 2.2.3,01-Jan-2024
Data File :D:\\field work\\birds.inp
Number of occasions :   4
Number of groups :   2
Number of age classes :   1
{rule}
 For Initial State:     IS - Step 1 - (0): i
 For Transition:  S - Step 1 - (2): {sentence}
 For Event:     C - Step 1 - (2): firste+nexte
Fix(values) {"".join(f"{value:.6f}, " for _, value in fixed)}
Fix(indices) {"".join(f"{number}, " for number, _ in fixed)}
{rule}
# of step for initial state :1
Phrase for step 1 : i
Number of shortcuts : 1
Pattern matrix :
\t*
Name file for covariates : defaultfile

# of step for transition : 1
 Phrase for step 1 : {sentence}
 Number of shortcuts : 1
sex ->   [ [ [g(1,2)]]]
Pattern matrix :
\ts\t*
\t-\t*
Name file for covariates :  {covariates}

# of step for encounter : 1
Phrase for step 1 : firste+nexte
Number of shortcuts : 1
Pattern matrix :
\t*\tp
\t*\t-
Name file for covariates :  defaultfile
{rule}
Link function : logitgen
dev(PI,PHI,B) = {deviance:.3f}
c hat used for the QAIC                : {c_hat}
Model type = 0(Markovian), >0(Unavailable) : 0.000000
Conditionality = 0(1st capture), 1(1st occasion), 2(Closed) : {conditioning}.000000
{listed}
"""


def session(*models):
    """A .mod file, from pairs of a name and a deviance."""
    entries = "".join(f"{name}\n{deviance:.6f}\n2.0\n8\n3\n \nD:\\fits\\{name}.out\n" for name, deviance in models)
    return f"2 2\nD:\\field work\\birds.inp\n{len(models)}\n{entries}1\nlate [[t(2 3)]]\n"


def save_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def esurge_sheets(betas, deviance, *, real=(), probability=()):
    """The model of `report` as E-SURGE's sheets."""

    def block(title, sentence, rows, shortcuts=()):
        return [
            [f"# of step for {title} : ", 1],
            ["Phrase for step 1 ", sentence],
            ["Number of shorcut", len(shortcuts)],
            *shortcuts,
            [" Size of pattern matrix", len(rows), len(rows[0])],
            *([None, *row] for row in rows),
            ["Name file for covariates : ", "defaultfile  "],
        ]

    return {
        "INFO": [
            ["Number of occasions :", 4],
            ["Number of groups :", 2],
            ["Number of age classes : ", 1],
            ["Data File :", "D:\\field work\\birds.inp "],
        ],
        "IVFV": [
            [f"Fix({kind}) : {axis} axis:", *(pair[side] for pair in pairs)]
            for axis, pairs in (("real", real), ("biological", probability))
            for kind, side in (("values", 1), ("indices", 0))
        ],
        "Model definition": block("initial state", "i", ["*"])
        + block("transition", "sex", ["s*", "-*"], [[None, "sex", " [ [g(1,2)]]"]])
        + block("encounter", "firste+nexte", ["*p", "*-"]),
        "Deviance": [["Link function :", " logitgen "], ["dev(PI,PHI,B) = ", round(deviance, 3)], ["c hat:", 1]],
        "Beta": [["Index", "Value"], *enumerate(betas, 1)],
    }
