"""`deploy compose` and `deploy kubernetes`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..gains.loading import load_scenario
from .output import out, show_scenario_remarks
from .running import ScenarioArgument

app = typer.Typer(help="Write the files that run a scenario in containers.", no_args_is_help=True)

Folder = Annotated[Path, typer.Option("--out", help="The folder to write.")]
Image = Annotated[str | None, typer.Option(help="The name of the droopless image; by default droopless:VERSION.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier stack in --out.")]


@app.command()
def compose(
    folder: Folder, scenario: ScenarioArgument = "endless", image: Image = None, overwrite: Overwrite = False
) -> None:
    """Write a Docker Compose stack, with Prometheus and Grafana."""
    _write(scenario, "compose", folder, image, overwrite)
    out.print("  docker compose up --build\nand open http://127.0.0.1:3000")


@app.command()
def kubernetes(
    folder: Folder, scenario: ScenarioArgument = "endless", image: Image = None, overwrite: Overwrite = False
) -> None:
    """Write Kubernetes manifests, with Prometheus and Grafana."""
    from ..stacks.kubernetes import PACK_RESULTS
    from ..stacks.plan import default_image

    _write(scenario, "kubernetes", folder, image, overwrite)
    out.print(f"  docker build -f deploy/Dockerfile -t {image or default_image()} .")
    out.print(f"  docker push {image}" if image else "  (load it into the cluster, or name a registry with --image)")
    out.print("  kubectl apply --server-side -f manifests")
    out.print("and to fetch the results")
    out.print(f"  mkdir -p runs && kubectl exec deployment/operator -- {PACK_RESULTS} | tar -C runs -xf -")
    out.print("manifests/secrets.yaml holds the broker's passwords: keep it private.")


def _write(
    scenario: str, target: Literal["compose", "kubernetes"], folder: Path, image: str | None, overwrite: bool
) -> None:
    from ..stacks.deploy import deploy

    loaded = load_scenario(scenario)
    show_scenario_remarks(loaded)
    deploy(loaded, target, folder, image=image, overwrite=overwrite)
    out.print(f"The stack is in {folder}. There, run")
