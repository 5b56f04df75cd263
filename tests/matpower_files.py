def write_matpower(case, path):
    """A PYPOWER case as a MATPOWER file."""
    lines = [
        "function mpc = a_case",
        "mpc.version = '2';  % it's 100% text",
        f"mpc.baseMVA = {case['baseMVA']};",
    ]
    for name in ("bus", "gen", "branch"):
        rows = ("\t" + "\t".join(map(repr, row)) + ";  % a row" for row in case[name].tolist())
        lines += [f"mpc.{name} = [", *rows, "];"]
    path.write_text("\n".join([*lines, "mpc.bus_name = {", "\t'first; [bus]';", "};"]))
    return path
