"""Runs in QGIS's Python: `host.py ZIP PROFILE` installs the plugin, then makes the call on each line of its input."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
import warnings
from pathlib import Path

from qgis.core import QgsApplication, QgsProject, QgsSettings
from qgis.PyQt.QtCore import QCoreApplication


def install(archive, profile):
    """The steps of "Install from ZIP", without its dialogs."""
    import qgis.utils
    from pyplugin_installer.unzip import unzip

    plugins = profile / "python" / "plugins"
    plugins.mkdir(parents=True, exist_ok=True)
    unzip(archive, str(plugins))
    sys.path.insert(0, str(plugins))
    qgis.utils.plugin_paths = [str(plugins)]
    qgis.utils.updateAvailablePlugins()
    [name] = qgis.utils.available_plugins
    assert qgis.utils.loadPlugin(name) and qgis.utils.startPlugin(name)


def serve(answers):
    from driving import speak

    for line in sys.stdin:
        name, arguments, named = json.loads(line)
        module, function = name.split(".")
        faulthandler.dump_traceback_later(180, exit=True)
        try:
            QgsProject.instance().clear()
            QgsSettings().remove("Processing/Configuration/GRIDRISK_LOCATION")
            speak("en")
            answer = {"value": getattr(importlib.import_module(module), function)(*arguments, **named)}
        except Exception:
            answer = {"trace": traceback.format_exc()}
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(answer, default=str), file=answers, flush=True)


def main(archive, profile):
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    faulthandler.enable()
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
    os.environ["XDG_CONFIG_HOME"] = profile
    QCoreApplication.setOrganizationName("gridrisk-test")
    application = QgsApplication([], True, profile)
    application.initQgis()
    sys.path += [str(Path(application.pkgDataPath(), folder)) for folder in ("python", "python/plugins")]
    from processing.core.Processing import Processing

    Processing.initialize()
    install(archive, Path(profile))
    sys.excepthook = sys.__excepthook__  # QGIS's own opens a dialog
    warnings.filterwarnings("error", module="gridrisk_processing")
    serve(answers)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
