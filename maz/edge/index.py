"""The triples from which messages are read, by subject."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping

from maz.edge.terms import TYPE, TextTriple
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.quads import Change

_NOTHING: Mapping[str, Collection[str]] = {}


class TripleIndex:
    """The City SIB's default graph, without its tables and the ontology. No lookup depends on its size.

    It keeps a journal, so a series of edits can be handed to the broker as one change, or be undone.
    """

    def __init__(self, links: Container[str]) -> None:
        """`links` are the predicates that `owners` can follow backwards."""
        self._links = links
        self._about: dict[str, dict[str, dict[str, None]]] = {}
        self._owners: dict[tuple[str, str], dict[str, None]] = {}
        self._journal: dict[TextTriple, bool] = {}

    def about(self, subject: str) -> Mapping[str, Collection[str]]:
        """The objects by predicate, oldest first."""
        return self._about.get(subject, _NOTHING)

    def objects(self, subject: str, predicate: str) -> Collection[str]:
        return self._about.get(subject, _NOTHING).get(predicate, ())

    def types(self, subject: str) -> Collection[str]:
        return self.objects(subject, TYPE)

    def owners(self, link: str, node: str) -> Collection[str]:
        return self._owners.get((link, node), ())

    def set(self, triple: TextTriple, present: bool) -> None:
        subject, predicate, object_ = triple
        if present == (object_ in self._about.get(subject, _NOTHING).get(predicate, ())):
            return
        if present:
            if self._journal.pop(triple, None) is None:
                self._journal[triple] = True
            self._about.setdefault(subject, {}).setdefault(predicate, {})[object_] = None
            if predicate in self._links:
                self._owners.setdefault((predicate, object_), {})[subject] = None
            return
        about = self._about[subject]
        del about[predicate][object_]
        if not about[predicate]:
            del about[predicate]
            if not about:
                del self._about[subject]
        self._note_removal(triple)

    def replace(self, subject: str, predicate: str, objects: Iterable[str] = ()) -> None:
        for object_ in list(self.objects(subject, predicate)):
            self.set((subject, predicate, object_), False)
        for object_ in objects:
            self.set((subject, predicate, object_), True)

    def erase(self, subject: str) -> None:
        for predicate, objects in self._about.pop(subject, _NOTHING).items():
            for object_ in objects:
                self._note_removal((subject, predicate, object_))

    def triples(self, subjects: Iterable[str] | None = None) -> Iterator[TextTriple]:
        for subject in self._about if subjects is None else subjects:
            for predicate, objects in self.about(subject).items():
                yield from ((subject, predicate, object_) for object_ in objects)

    def edits(self) -> Mapping[TextTriple, bool]:
        """Whether each triple is there now, of those that differ since the last `commit` or `roll_back`."""
        return self._journal

    def commit(self) -> Change:
        journal, self._journal = self._journal, {}
        return {(s, p, o, DEFAULT_GRAPH): present for (s, p, o), present in journal.items()}

    def roll_back(self) -> None:
        for triple, present in list(self._journal.items()):
            self.set(triple, not present)

    def _note_removal(self, triple: TextTriple) -> None:
        subject, predicate, object_ = triple
        if self._journal.pop(triple, None) is None:
            self._journal[triple] = False
        if predicate in self._links:
            del self._owners[predicate, object_][subject]
            if not self._owners[predicate, object_]:
                del self._owners[predicate, object_]
