"""Opens what holds a problem: a packed file, an archive or a workbook."""

from dataclasses import replace

from htaac_gpu.formats.evidence import detect_binary, refuse_unread
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import Source

ZIP = b"PK\x03\x04"


def opened(source: Source, options: ReadOptions) -> tuple[Source, ReadOptions, str | None]:
    """The content, the options that are left to apply to it, and the name of what held it."""
    packed_size = len(source.stored)
    container = None
    for _ in range(2):  # an archive may hold a workbook
        source = replace(source, stored=source.unpacked())
        data = source.stored
        if data[257:262] == b"ustar" and b"\0" in data[:257] and not container:
            from htaac_gpu.formats.archives import from_tar

            source = from_tar(source, packed_size)
            container = "tar"
        elif data.startswith(ZIP) and not detect_binary(data, source.suffix):
            from htaac_gpu.formats.archives import from_zip

            refuse_unread(source.name, data, "")
            is_inner = container is not None
            source, container = from_zip(source, options.instance, packed_size, is_inner=is_inner)
            if container == "xlsx":
                return source, replace(options, instance=None, encoding=None), container
    return source, options, container
