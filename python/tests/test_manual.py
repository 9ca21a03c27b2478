"""Runs the manual's commands and snippets, page by page, and follows its links.

What builds, times or opens a window gets a quick check here, and runs in test_manual_slow.py.
A kind of command that is not known here fails.
"""

import functools
import os
import re
import shlex
import tomllib
from pathlib import Path
from unittest import mock

import pytest
from manual import (
    FENCE,
    PAGES,
    ROOT,
    SHELLS,
    commands_in_block,
    commands_in_prose,
    output_of,
    program,
    prose_of,
    text_of,
)

import sectile

QUICK = {"duration": 0.02, "view.size": [64, 64]}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@functools.cache
def parse(*arguments):
    # Arguments are read in order, so a wrong one is refused before `--help` is reached.
    program(*arguments, "--help")


def shortened(arguments):
    overrides = dict(QUICK)
    if len(arguments) == 1 or arguments[1].startswith("-"):
        overrides["bodies.organ.phantom"] = 32
    if arguments[0] == "sweep":
        overrides["output.write"] = []
    if "--resume" in arguments:
        overrides["duration"] *= 2
    return [*arguments, *(f"--set={key}={value}" for key, value in overrides.items())]


def run_sectile(arguments):
    match arguments:
        case [*command, ">", file]:
            Path(file).write_text(program(*command), encoding="utf-8")
        case ["run" | "sweep", *_]:
            program(*shortened(arguments))
        case ["view" | "bench", *_]:
            parse(*arguments)
        case _:
            program(*arguments)


@functools.cache
def rust_sources():
    folders = ("src", "kernels", "crates")
    return {path: text_of(path) for folder in folders for path in ROOT.glob(f"{folder}/**/*.rs")}


def has_rust_test(crate, pattern):
    folder = ROOT / "crates" / crate.removeprefix("sectile-")
    return any(
        pattern in name
        for path, text in rust_sources().items()
        if path.is_relative_to(folder)
        for name in re.findall(r"#\[test\]\s*fn (\w+)", text)
    )


def check_command(words, on_sectile):
    match words:
        case ["sectile", *arguments] | ["cargo", "run", "--release", "--", *arguments]:
            on_sectile(arguments)
        case [setting, *command] if re.match(r"[A-Z_]+=", setting):
            name = setting.partition("=")[0]
            is_read = any(f'"{name}"' in text for text in rust_sources().values())
            assert is_read or name.startswith(("CARGO_", "WGPU_")), f"nothing reads {name}"
            check_command(command, on_sectile)
        case ["cargo", "run", "--release", "--example", name, *_]:
            assert any((ROOT / f"examples/{name}{end}").is_file() for end in (".rs", "/main.rs"))
        case ["cargo", "test", "--release", "-p", crate, "--lib", pattern]:
            assert has_rust_test(crate, pattern)
        case ["cargo", "install", "--path", folder, *flags] if flags in ([], ["--no-default-features"]):
            assert tomllib.loads(text_of(ROOT / folder / "Cargo.toml"))["package"]["name"] == "sectile"
            assert (ROOT / folder / "src/main.rs").is_file()
        case ["cargo", "bench"]:
            assert (ROOT / "benches/targets.rs").is_file()
        case ["cargo", "doc", "--open"]:
            assert text_of(ROOT / "src/lib.rs").startswith("//!")
        case ["cargo", "fmt" | "clippy" | "test"]:
            assert " ".join(words) in text_of(ROOT / ".ci/run") + text_of(ROOT / "scripts/test")
        case ["pip", "install" | "wheel", source] if source == "git+URL" or source.startswith("."):
            project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
            assert set(re.findall(r"\[(\w+)\]", source)) <= set(project["optional-dependencies"])
        case ["apt", "install", *packages]:
            # The tests install it, a message asks for it, or a crate binds its library.
            files = ["scripts/test", "kernels/compute/gpu.rs", "python/tests/test_manual_slow.py"]
            files.append("Cargo.lock")
            users = "".join(text_of(ROOT / it) for it in files)
            assert all(it in users or f'"{it.removeprefix("lib").split("-")[0]}' in users for it in packages)
        case [script] | ["scripts/test" as script, "-m", "slow"] if script.startswith(("scripts/", ".ci/")):
            assert os.access(ROOT / script, os.X_OK)
        case _:
            pytest.fail(f"no check is known for `{shlex.join(words)}`")


def run_shell(block):
    if "#SBATCH" in block:
        # The shell expands the job as its last task, which then runs on a starter scene.
        last = re.search(r"--array=0-(\d+)", block)[1]
        job = block.replace("exec sectile", "printf '%s\\n'")
        run_sectile(["new", "ct.nii.gz", ">", "scene.toml"])
        arguments = output_of("sh", "-c", job, SLURM_ARRAY_TASK_ID=last).splitlines()
        run_sectile([*arguments, "--out=job"])
        return
    for words in commands_in_block(block):
        check_command(words, run_sectile)


def quick(function):
    return lambda *arguments, overrides=(), **keys: function(
        *arguments, overrides=dict(overrides) | QUICK, **keys
    )


def registration():
    """What the fragment for SimpleITK takes as given."""
    import SimpleITK as sitk

    sectile.run("ct.nii.gz", out="out", overrides=QUICK | {"output.write": ["scan"]})
    original, deformed = map(sitk.ReadImage, ["ct.nii.gz", "out/body.deformed.nii.gz"])
    return {"sitk": sitk, "original": original, "deformed": deformed}


def run_python(block, names):
    if "sitk." in block:
        names |= registration()
    if "tcp://" in block:
        # There is no such cluster, so the calls are only held against their signatures.
        with mock.patch("distributed.Client", autospec=True), mock.patch("sectile.sweep", autospec=True):
            exec(block, names | {"vary": {}})
    else:
        with mock.patch.multiple(sectile, run=quick(sectile.run), sweep=quick(sectile.sweep)):
            exec(block, names)


def load_toml(block, page):
    if addition := re.match(r"# Add to (\S+)\n", block):
        scene = Path(addition[1])
        scene.write_text(f"{text_of(scene)}\n{block}", encoding="utf-8")
        sectile.Simulation(scene, backend="cpu")
    else:
        Path("page.toml").write_text(block, encoding="utf-8")
        sectile.Simulation("page.toml", backend="cpu")
        # A page's examples of `--set` are of its scene.
        overrides = shlex.split(" ".join(re.findall(r"`(--set '?[a-z][^`]*)`", prose_of(page))))
        run_sectile(["run", "page.toml", *overrides])


# Runs are cut short, so bodies have no time to settle, and later tools none to act.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in text_of(page)], ids=lambda page: page.stem
)
def test_the_blocks_run_in_order(page, checkout):
    blocks, names = FENCE.findall(text_of(page)), {}
    assert 2 * len(blocks) == text_of(page).count("```")
    for language, block in blocks:
        match language:
            case _ if language in SHELLS:
                run_shell(block)
            case "python" | "py":
                run_python(block, names)
            case "toml":
                load_toml(block, page)
            case _:
                assert language == "text", f"no check is known for a block of `{language}`"
    if page.stem == "tutorial":
        outputs = re.findall(r"`((?:out|deformed)/[^`]+)`", prose_of(page))
        assert outputs and [it for it in outputs if not Path(it).is_file()] == []


@each_page
def test_the_commands_in_the_prose_are_sound(page):
    for words in commands_in_prose(page):
        check_command(words, lambda arguments: parse(*arguments))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_links_and_the_named_files_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link
    for file in re.findall(
        r"`((?:scenes|examples|tests|src|crates|python|benchmarks)/[\w./-]*)`", prose_of(page)
    ):
        assert (ROOT / file).exists(), file


def test_the_readme_links_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}" not in text_of(PAGES[0])] == []
