"""Derivatives of expressions, with the terms that are zero left out."""

from labx.engine.circuits.expression import Expression, Operation, Voltage, leaves_of


def add(a: Expression, b: Expression) -> Expression:
    return b if a == 0.0 else a if b == 0.0 else Operation("add", a, b)


def subtract(a: Expression, b: Expression) -> Expression:
    if isinstance(a, float) and isinstance(b, float):
        return a - b
    return a if b == 0.0 else Operation("subtract", a, b)


def multiply(a: Expression, b: Expression) -> Expression:
    if a == 0.0 or b == 0.0:
        return 0.0
    return b if a == 1.0 else a if b == 1.0 else Operation("multiply", a, b)


def divide(a: Expression, b: Expression) -> Expression:
    return 0.0 if a == 0.0 else Operation("divide", a, b)


def _when(condition: Expression, value: Expression) -> Expression:
    return 0.0 if value == 0.0 else Operation("when", condition, value)


def derivative(expression: Expression, by: Voltage | str) -> Expression:
    done: dict[Expression, Expression] = {by: 1.0}

    def slope(node: Expression) -> Expression:
        if isinstance(node, Operation) and node not in done and by in leaves_of(node):
            done[node] = _chain(node, slope(node.operands[0]), slope(node.operands[-1]))
        return done.get(node, 0.0)

    return slope(expression)


def _chain(node: Operation, da: Expression, db: Expression) -> Expression:
    a, b = node.operands[0], node.operands[-1]
    match node.name:
        case "add":
            return add(da, db)
        case "subtract":
            return subtract(da, db)
        case "multiply":
            return add(multiply(da, b), multiply(a, db))
        case "divide":
            return divide(subtract(da, multiply(node, db)), b)
        case "power":
            by_base = multiply(b, Operation("power", a, subtract(b, 1.0)))
            return add(multiply(by_base, da), multiply(multiply(node, Operation("log", a)), db))
        case "log":
            return divide(da, a)
        case "exp":
            return multiply(node, da)
        case "tanh":
            return multiply(subtract(1.0, multiply(node, node)), da)
        case "max":
            return add(db, _when(subtract(a, b), subtract(da, db)))
        case _:
            return _when(a, db)
