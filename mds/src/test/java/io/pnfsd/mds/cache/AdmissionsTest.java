package io.pnfsd.mds.cache;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pnfsd.mds.namespace.Clearance;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AdmissionsTest {
    private static List<Clearance> fill(Admissions.Gate gate, int room) {
        List<Clearance> admitted = Stream.generate(gate::admit).limit(room).toList();
        assertThatThrownBy(gate::admit).hasMessage("DELAY");
        return admitted;
    }

    @Test
    void cachesShareALimitAndARefusalTakesNoPlace() {
        Admissions admissions = new Admissions(256);
        List<Clearance> first = fill(admissions.newGate(), 80);
        List<Clearance> second = fill(admissions.newGate(), 48);
        Admissions.Gate third = admissions.newGate();
        assertThatThrownBy(third::admit).hasMessage("DELAY");

        first.forEach(Clearance::close);
        second.forEach(Clearance::close);
        fill(third, 80).forEach(Clearance::close);
    }
}
