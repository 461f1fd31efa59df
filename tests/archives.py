"""Small XLSX, DOCX and EPUB files, as bytes."""

import io
import zipfile

import openpyxl

_WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def workbook(*sheets):
    """Each sheet is a list of rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
    return book


def xlsx(*sheets):
    return saved(workbook(*sheets))


def docx(body, styles=()):
    defined = "".join(
        f'<w:style w:type="paragraph" w:styleId="{x}"><w:name w:val="{x}"/></w:style>'
        for x in styles
    )
    return zipped(
        {
            "word/document.xml": f"<w:document {_WORD}><w:body>{body}</w:body></w:document>",
            "word/styles.xml": f"<w:styles {_WORD}>{defined}</w:styles>",
        }
    )


def epub(pages, spine, **more):
    """`pages` has the body of each page, by its name. One named `nav` is the table of contents."""
    items = "".join(
        f'<item id="{x}" href="text/{x}%201.xhtml" media-type="application/xhtml+xml" '
        f'properties="{x}"/>'
        for x in pages
    )
    order = "".join(f'<itemref idref="{x}"/>' for x in spine)
    page = '<?xml version="1.0"?><html><head><title/></head><body>{}</body></html>'.format
    return zipped(
        {
            "mimetype": "application/epub+zip",
            "META-INF/container.xml": '<container><rootfile full-path="b/a.opf"/></container>',
            "b/a.opf": f"<package><manifest>{items}</manifest><spine>{order}</spine></package>",
            **{f"b/text/{name} 1.xhtml": page(body) for name, body in pages.items()},
            **more,
        }
    )
