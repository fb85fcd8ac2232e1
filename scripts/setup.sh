# shellcheck shell=bash
# Sourced by run and test. Sets $root and $venv; `set_up [extra]` makes the environment.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

is_supported() {
    "$1" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null
}

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if is_supported "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    echo "bridgegp needs Python 3.11, 3.12 or 3.13. Install one, or name it in \$PYTHON." >&2
    return 1
}

set_up() {
    local extra=${1:-} python wanted
    local stamp=$venv/.installed${extra:+-$extra}
    # The checkout's path counts too: an editable install does not survive a move.
    wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum)
    if [[ -x $venv/bin/python && -f $stamp && $(<"$stamp") == "$wanted" ]]; then
        return
    fi
    echo "Installing bridgegp into $venv. The first time takes a few minutes." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv" >&2
    fi
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable ".${extra:+[$extra]}") >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/.installed"
}
