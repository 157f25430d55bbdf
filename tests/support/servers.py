"""Real servers on 127.0.0.1, for the long tests and the benchmarks: SeaweedFS, and a standalone Spark cluster."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import boto3
import psutil
import pyspark
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from support.helpers import ROOT, own_environment

HOST = "127.0.0.1"
SPARK_HOME = Path(pyspark.__path__[0])


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


@contextmanager
def started(arguments, log, **options):
    with open(log, "w") as file:
        process = subprocess.Popen([str(one) for one in arguments], stdout=file, stderr=file, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)


def seaweed_program():
    """Return the path of `weed`, installed from conda-forge if need be, or None without micromamba."""
    prefix = ROOT / ".venv-seaweedfs"
    if found := shutil.which("weed", path=f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"):
        return found
    if not shutil.which("micromamba"):
        return None
    subprocess.run(["micromamba", "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", "seaweedfs"], check=True)
    return prefix / "bin" / "weed"


def aws_variables(port):
    return {
        "AWS_ENDPOINT_URL": f"http://{HOST}:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


@contextmanager
def seaweed(program, folder):
    """Start an S3 server that has the bucket `lake`, and give its port."""
    identity = {"name": "test", "credentials": [{"accessKey": "test", "secretKey": "test"}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    arguments = [program, "server", f"-dir={folder}", f"-ip={HOST}", f"-ip.bind={HOST}", "-master.telemetry=false"]
    arguments += ["-volume.max=30", "-master.volumeSizeLimitMB=256", "-s3", "-s3.port.iceberg=0"]
    arguments += [f"-s3.config={folder / 's3.json'}", *(f"-{name}={port}" for name, port in ports.items())]
    client = boto3.client(
        "s3",
        endpoint_url=f"http://{HOST}:{ports['s3.port']}",
        region_name="us-east-1",
        aws_access_key_id="test",
        aws_secret_access_key="test",
        config=Config(retries={"total_max_attempts": 1}),
    )

    def is_writable():
        with suppress(BotoCoreError, ClientError):
            client.create_bucket(Bucket="lake")
        with suppress(BotoCoreError, ClientError):
            return client.put_object(Bucket="lake", Key="ready", Body=b"yes")
        return False

    with started(arguments, folder / "log", cwd=folder):
        wait_until(is_writable, "SeaweedFS")
        yield ports["s3.port"]


@contextmanager
def counting_proxy(port):
    """Pass requests on to a port of this machine. Give the proxy's own port, and the list of what was asked."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def body(self):
            if self.headers["Transfer-Encoding"] != "chunked":
                return self.rfile.read(int(self.headers["Content-Length"] or 0))
            chunks = []
            while size := int(self.rfile.readline(), 16):
                chunks.append(self.rfile.read(size + 2)[:-2])
            self.rfile.readline()
            return chunks

        def relay(self):
            requests.append((self.command, self.path))
            server = HTTPConnection(HOST, port)
            headers = {name: value for name, value in self.headers.items() if name != "Expect"}
            body = self.body()
            server.request(self.command, self.path, body, headers, encode_chunked=isinstance(body, list))
            reply = server.getresponse()
            content = reply.read()
            server.close()
            self.send_response_only(reply.status)
            for name, value in reply.getheaders():
                if name != "Transfer-Encoding":
                    self.send_header(name, value)
            if reply.getheader("Content-Length") is None:
                self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = relay

    with ThreadingHTTPServer((HOST, 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy.server_port, requests
        finally:
            proxy.shutdown()


@contextmanager
def standalone_cluster(folder, python, **variables):
    """Start a master and two workers of two cores, whose tasks run `python`. Give its URL and the workers."""
    port, *others = free_ports(4)
    environment = own_environment(SPARK_HOME=str(SPARK_HOME), PYSPARK_PYTHON=str(python), **variables)
    environment.pop("PYTHONPATH", None)
    url = f"spark://{HOST}:{port}"
    with ExitStack() as stack:

        def start(name, role, *arguments):
            main_class = f"org.apache.spark.deploy.{role.lower()}.{role}"
            command = [SPARK_HOME / "bin" / "spark-class", main_class, "--host", HOST, "--webui-port", others.pop()]
            log = folder / f"{name}.log"
            return stack.enter_context(started([*command, *arguments], log, env=environment, cwd=folder))

        start("master", "Master", "--port", port)
        sizes = ("--cores", 2, "--memory", "2g")
        workers = [start(name, "Worker", *sizes, "--work-dir", folder / name, url) for name in ("first", "second")]
        wait_until(lambda: (folder / "master.log").read_text().count("Registering worker") == 2, "the workers")
        yield url, workers


def python_without_the_checkout(folder):
    """Return a Python that has this one's libraries, and cannot import lobhawkes."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    # A folder that a .pth file names is put on the path, and the .pth files in it, such as our own, are not read.
    next(folder.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(str(SPARK_HOME.parent))
    return folder / "bin" / "python"
