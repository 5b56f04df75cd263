def write_matpower(case, path):
    """Write a PYPOWER case as a MATPOWER file, with comments and text that an importer must skip."""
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
