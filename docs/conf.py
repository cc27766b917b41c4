import itertools
import logging
import os
import re
import shutil
from pathlib import Path

import strongorder

os.environ["MPLBACKEND"] = "Agg"
# A dependency of the theme turns the root logger on, which would print each decision of each run.
logging.getLogger("strongorder").setLevel(logging.WARNING)

project = "strongorder"
release = strongorder.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx-mathjax-offline",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_rtype = False
autodoc_preserve_defaults = True
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = "strongorder"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_search_scorer = str(Path(__file__).with_name("scorer.js"))

plot_formats = [("png", 150)]
plot_html_show_formats = False
plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../gallery",
    "gallery_dirs": "gallery",
    "subsection_order": ["../gallery/guides", "../gallery/paper"],
    "within_subsection_order": "FileNameSortKey",
    # A page is otherwise reused until its own file changes, whatever happens to the library.
    "run_stale_examples": True,
    "abort_on_example_error": True,
    "capture_repr": (),  # a script prints what it shows, so that it is useful when downloaded
    "image_srcset": ["2x"],
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    # The built-in conversion leaves tables in a notebook as raw directives.
    "pypandoc": {
        "extra_args": ["--to=markdown_strict+pipe_tables+tex_math_dollars", "--wrap=none"]
    },
}


MODEL_SOURCE = """
.. raw:: html

   <details class="model"><summary>The model's source</summary>

.. literalinclude:: /../src/strongorder/paper/models/{}.py

.. raw:: html

   </details>

"""


def add_model_source(app, name, source):
    """Fold it into the page alone, so that the notebook and the script need no file of ours."""
    model = re.search(r"from strongorder.paper.models import (\w+)", source[0])
    if name.startswith("gallery/paper/") and model:
        footer = ".. _sphx_glr_download_"
        source[0] = source[0].replace(footer, MODEL_SOURCE.format(model[1]) + footer, 1)


OUTPUT = "\n.. rst-class:: sphx-glr-script-out{}\n\n .. code-block:: none\n\n"


def keep_tables_aligned(app, name, source):
    """On a narrow screen, a printed sentence should wrap and a printed table should scroll."""

    def split(found):
        blocks = []
        lines = found[1].strip("\n").splitlines()
        for is_table, group in itertools.groupby(lines, lambda line: "  " in line.strip()):
            if (text := "\n".join(group)).strip():
                blocks.append(OUTPUT.format(" printed-table" if is_table else "") + text + "\n\n")
        return "".join(blocks)

    if name.startswith("gallery/"):
        source[0] = re.sub(re.escape(OUTPUT.format("")) + r"((?:    .*\n|\n)+)", split, source[0])


def show_automatic_steps(app, what, name, obj, options, signature, returned):
    """The default is a marked tuple, which would read as fixed meshes."""
    if name == "strongorder.ConvergenceSuite":
        return re.sub(r"steps=\([\d, ]+\)", "steps=None", signature), returned
    return None


def setup(app):
    """The plot directive also keeps its pictures until their script changes."""
    shutil.rmtree(app.doctreedir.parent / "plot_directive", ignore_errors=True)
    app.connect("source-read", add_model_source)
    app.connect("source-read", keep_tables_aligned)
    app.connect("autodoc-process-signature", show_automatic_steps)
    app.connect(
        "env-get-outdated", lambda app, env, *changes: ["index", "getting-started", "noises"]
    )
