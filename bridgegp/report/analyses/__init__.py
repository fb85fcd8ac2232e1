"""One module for each analysis, found by its name, with ``templates/NAME.html`` beside it.

A module gives ``context(result, plotted)``: the variables of its template, from the contents of
result.json and report.json alone. The template extends ``page.html`` and takes its parts from
``parts.html``; figures come from ``figures.drawing`` and numbers from ``numbers``.
"""
