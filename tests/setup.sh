# shellcheck shell=bash
# Installs whatever the tests and linters need and is missing, and puts it on PATH.
# Source it from the top of the checkout. Only system packages go outside .tools/.

NINJAS=(1.10.2 1.11.1 1.13.2)
PYTHON_TOOLS=(meson==1.12.1 mypy==2.5.0 ruff==0.17.8)
TURBO=2.11.14
GRAPHVIZ_SAMPLES=/usr/share/doc/graphviz/examples/graphs

has() { command -v "$1" >/dev/null; }

missing_packages() {
    local pair
    for pair in automake:automake ccache:ccache clang++:clang cmake:cmake distccd:distcc \
        dot:graphviz g++:g++ git:git go:golang-go make:make \
        ninja:ninja-build npm:npm ps:procps shellcheck:shellcheck strace:strace; do
        has "${pair%:*}" || echo "${pair#*:}"
    done
    has chromium || has chromium-browser || echo chromium
    [[ -d $GRAPHVIZ_SAMPLES ]] || echo graphviz-doc
    python3 -c 'import ensurepip' 2>/dev/null || echo python3-venv
}

install_packages() {
    local answer packages apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    mapfile -t packages < <(missing_packages)
    ((${#packages[@]})) || return 0
    if ! has apt-get; then
        echo "Install these, or what your system calls them, and run again: ${packages[*]}" >&2
        return 1
    fi
    cat >&2 <<TEXT
The tests need these system packages, which will now be installed with apt-get:
    ${packages[*]}
To run only the tests that need nothing but Rust: cargo test --no-default-features
TEXT
    if [[ -t 0 && -z ${CI:-} ]]; then
        read -rp 'Install them? [Y/n] ' answer
        [[ $answer != [nN]* ]] || return 1
    fi
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    # Slim images tell dpkg to drop /usr/share/doc, which is where Graphviz keeps its samples.
    "${apt[@]}" install --yes --reinstall --no-install-recommends \
        -o 'Dpkg::Options::=--path-include=/usr/share/doc/graphviz*' "${packages[@]}"
}

install_python_tools() {
    # A venv holds absolute paths, so a checkout that has moved needs a new one.
    local stamp=.tools/venv/installed wanted="$PWD ${PYTHON_TOOLS[*]}"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
    echo "Installing ${PYTHON_TOOLS[*]}" >&2
    python3 -m venv --clear .tools/venv
    .tools/venv/bin/pip install --quiet "${PYTHON_TOOLS[@]}"
    echo "$wanted" >"$stamp"
}

install_turbo() {
    [[ -x .tools/turbo-$TURBO/node_modules/.bin/turbo ]] && return
    echo "Installing turbo $TURBO" >&2
    npm install --silent --no-audit --no-fund --prefix ".tools/turbo-$TURBO" "turbo@$TURBO"
}

# from_conda_forge NAME VERSION FOLDER
from_conda_forge() {
    has micromamba &&
        micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$PWD/$3" "$1=$2" >/dev/null
}

# ninja_from_wheel VERSION FOLDER. The wheels hold Kitware's fork of ninja, so they come second.
ninja_from_wheel() {
    local binary=$2/ninja/data/bin/ninja
    .tools/venv/bin/pip install --quiet --only-binary :all: --target "$2" "ninja==$1.*" || return
    # In older wheels bin/ninja is a Python launcher. The tests need the program itself.
    [[ ! -f $binary ]] || install -m 755 "$binary" "$2/bin/ninja"
}

# install_program NAME VERSION puts the program at .tools/NAME-MAJOR.MINOR/bin/NAME.
install_program() {
    local folder=.tools/$1-${2%.*}
    [[ -x $folder/bin/$1 ]] && return
    echo "Installing $1 $2" >&2
    rm -rf "$folder" "$folder.part"
    if ! from_conda_forge "$1" "$2" "$folder.part"; then
        rm -rf "$folder.part"
        [[ $1 == ninja ]] && ninja_from_wheel "$2" "$folder.part" || return
    fi
    mv "$folder.part" "$folder"
}

has cargo || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
install_packages
install_python_tools
install_turbo
for version in "${NINJAS[@]}"; do
    install_program ninja "$version"
done
install_program make 4.4.1 || echo "make 4.4 needs micromamba. The tests will use only the system's make." >&2
export PATH=$PWD/.tools/venv/bin:$PWD/.tools/turbo-$TURBO/node_modules/.bin:$PATH
