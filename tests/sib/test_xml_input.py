"""RDF/XML as ontology editors and text editors save it."""

import socket
from random import Random
from xml.sax.saxutils import escape, quoteattr

import pytest

from sib.documents import RDF_XML, read_triples
from sib.errors import RequestError

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
ONTOLOGY = f"""<?xml version="1.0"?>

<!DOCTYPE rdf:RDF [
    <!ENTITY owl "http://www.w3.org/2002/07/owl#" >
    <!ENTITY xsd "http://www.w3.org/2001/XMLSchema#" >
    <!ENTITY rdf '{RDF}' >
    <!-- Not <!ENTITY this "one" > -->
    <!ENTITY site "http://example.org/" >
    <!ENTITY lamps-2 "&site;lamps#" >
]>

<rdf:RDF xmlns="&lamps-2;" xml:base="&site;lamps" xmlns:owl="&owl;" xmlns:rdf="&rdf;">
    <owl:NamedIndividual rdf:about="#hall">
        <watts rdf:datatype="&xsd;integer">40</watts>
        <note xml:lang="it">Città &amp; <![CDATA[<&owl;>]]> &site;</note>
    </owl:NamedIndividual>
</rdf:RDF>
"""
HALL = "<http://example.org/lamps#hall>"
TRIPLES = [
    f'{HALL} <http://example.org/lamps#note> "Città & <&owl;> http://example.org/"@it',
    f'{HALL} <http://example.org/lamps#watts> "40"^^<http://www.w3.org/2001/XMLSchema#integer>',
    f"{HALL} <{RDF}type> <http://www.w3.org/2002/07/owl#NamedIndividual>",
]


def values(doctype, content, max_bytes=100_000):
    document = f'{doctype}<rdf:RDF xmlns:rdf="{RDF}"><rdf:Description {content}</rdf:Description></rdf:RDF>'
    return [quad.object.value for quad in read_triples(document.encode(), RDF_XML, max_bytes)]


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8", None),
        ("utf-8", "UTF-16"),
        ("utf-8-sig", "ISO-8859-1"),
        ("utf-16", "UTF-8"),
        ("utf-16-be", "UTF-16"),
        ("latin-1", "ISO-8859-1"),
        ("cp1252", "windows-1252"),
        ("gb18030", "GB18030"),
    ],
)
def test_an_ontology_with_entities_is_read(encoding, declared):
    text = ONTOLOGY.replace("?>", f' encoding="{declared}"?>' if declared else "?>").replace("\n", "\r\n")
    assert sorted(map(str, read_triples(text.encode(encoding), RDF_XML, 2000))) == TRIPLES


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (ONTOLOGY.encode("latin-1"), "not UTF-8"),
        (b'<?xml version="1.0" encoding="morse"?><a/>', "unknown encoding morse"),
        (ONTOLOGY.replace("&xsd;", "&typo;").encode(), "undefined entity: line 14"),
        (b"", "malformed"),
    ],
)
def test_a_broken_document_is_refused_with_its_cause(document, reason):
    with pytest.raises(SyntaxError, match=reason):
        read_triples(document, RDF_XML, 2000)


@pytest.mark.parametrize(
    ("doctype", "reason"),
    [
        ('[<!ENTITY e SYSTEM "{place}">]', "is external"),
        ('[<!ENTITY e PUBLIC "e" "{place}">]', "is external"),
        ('[<!ENTITY % p SYSTEM "{place}"> %p;]', "is external"),
        ('SYSTEM "{place}"', "external file"),
        ('[<!ENTITY % p "text">]', "not plain text"),
        ('[<!ENTITY e "&#60;rdf:value/>">]', "not plain text"),
        ('[%p; <!ENTITY e "text">]', "parameter entity"),
        ('[<!ENTITY e "&e;">]', "not declared before it"),
        ('[<!ENTITY e "&#38;f;"> <!ENTITY f "text">]', "not declared before it"),
        ('[<!ATTLIST rdf:Description rdf:value CDATA "text">]', "ATTLIST"),
    ],
)
def test_only_plain_internal_entities_are_taken(doctype, reason, tmp_path):
    (tmp_path / "e.txt").write_text("text")
    with socket.create_server(("127.0.0.1", 0)) as mock:
        for place in (tmp_path / "e.txt").as_uri(), f"http://127.0.0.1:{mock.getsockname()[1]}/":
            with pytest.raises(SyntaxError, match=reason):
                values(f"<!DOCTYPE r {doctype.format(place=place)}>", "><rdf:value>&e;</rdf:value>")
        mock.setblocking(False)
        with pytest.raises(BlockingIOError):
            mock.accept()


@pytest.mark.parametrize("content", ['rdf:value="{}">', "><rdf:value>{}</rdf:value>"])
def test_entities_expand_only_within_the_limits(content):
    doctype = f'<!DOCTYPE r [<!ENTITY a "{"é" * 250}"><!ENTITY b "&a;&a;">]>'
    assert values(doctype, content.format("&b;" * 90)) == ["é" * 45_000]
    with pytest.raises(RequestError, match="over 100000 bytes"):
        values(doctype, content.format("&b;" * 100))
    for innermost in "", "text":
        levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(5))
        with pytest.raises(RequestError, match="over 4096 bytes"):
            values(f'<!DOCTYPE r [<!ENTITY e0 "{innermost}">{levels}]>', content.format("&e5;"))


def test_any_text_stays_as_it_is():
    random = Random(1)
    for _ in range(200):
        text = "a" + "".join(random.choices([*"<>&\"'\t\n\r é😀", "]]>", "&e;", "<!--"], k=8))
        content = f"rdf:value={quoteattr(text)}><rdf:first>{escape(text, {chr(13): '&#13;'})}</rdf:first>"
        assert values('<!DOCTYPE r [<!ENTITY e "other">]>', content) == [text, text]
