-- The bridge to Python. Every PL/Python function starts by calling _load_runtime.

CREATE OR REPLACE FUNCTION zidw._load_runtime() RETURNS void LANGUAGE plpython3u STABLE AS $$
import json, os, sys

wanted = json.loads(plpy.execute("SELECT zidw._installation() AS value")[0]["value"])
if "zidw_digest" not in GD:
    if wanted["python"] != "%d.%d" % sys.version_info[:2] or not all(map(os.path.isdir, wanted["python_path"])):
        plpy.error("The zidw runtime is missing, or was built for another Python.", hint='Run "zidw install" again.')
    # A BLAS thread could catch one of the backend's signals.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    sys.path[:0] = [path for path in wanted["python_path"] if path not in sys.path]
    from zidw_db._version import __version__
    if __version__ != wanted["version"]:
        plpy.error("The zidw SQL is version %s, but its Python package is %s." % (wanted["version"], __version__),
                   hint='Run "zidw install" again, then reconnect.')
    GD["zidw_digest"] = wanted["digest"]
if GD["zidw_digest"] != wanted["digest"]:
    plpy.error("zidw was upgraded after this connection loaded it.", hint="Reconnect.")
$$;

-- Compiles a method's kernels into the server's cache, by gridding a small winding channel.
CREATE OR REPLACE FUNCTION zidw._warm_up(method text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM zidw.grid(ST_SetSRID(ST_Collect(ST_MakePoint(
        400000 + 40 * line, 100000 + across, -4 * exp(-(((across - 15 * sin(line / 2.0)) / 20) ^ 2)))
        ORDER BY line, across), 27700), cell_size => 1, method => method)
    FROM generate_series(0, 15) line, generate_series(-60, 60, 3) across;
END $$;
