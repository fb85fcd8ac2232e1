_target_: bridgegp.reliability.form.FORM
_analyses_: [reliability]
