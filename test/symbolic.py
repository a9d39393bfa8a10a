"""Our polynomials in sympy, which redoes the algebra without any code of ours."""

import sympy


def symbolic(p):
    def variable(name):
        function, _, angle = name.partition("(")
        if function in ("sin", "cos") and angle:
            return getattr(sympy, function)(sympy.Symbol(angle[:-1]))
        return sympy.Symbol(name)

    terms = (
        sympy.Rational(c) * sympy.prod(variable(name) ** e for name, e in m)
        for m, c in p.terms.items()
    )
    return sympy.Add(*terms)
