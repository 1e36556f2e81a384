package io.pnfsd.nfs.rpc;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AllowanceTest {
    private final Allowance allowance = new Allowance(1024);

    private int takeAll(String holder) {
        Allowance.Portion portion = allowance.portionFor(holder);
        int taken = 0;
        while (portion.tryAdd(1)) {
            taken++;
        }
        return taken;
    }

    @Test
    void eachGreedyHolderLeavesHalfOfWhatWasFree() {
        assertThat(Stream.of("a", "b", "c", "a").map(this::takeAll)).containsExactly(512, 256, 128, 0);
    }

    @Test
    void aHoldersWishesComeTrueInOrderAndHoldUpNobodyElse() {
        Allowance.Portion first = allowance.portionFor("a");
        assertThat(first.tryAdd(500)).isTrue();
        CompletableFuture<Boolean> large = allowance.portionFor("a").addInTurn(100);
        CompletableFuture<Boolean> small = allowance.portionFor("a").addInTurn(1);
        assertThat(allowance.portionFor("a").tryAdd(1)).isFalse();
        assertThat(allowance.portionFor("b").addInTurn(100)).isCompletedWithValue(true);
        assertThat(List.of(large, small)).noneMatch(CompletableFuture::isDone);

        first.release();

        assertThat(List.of(large, small)).allMatch(wish -> wish.getNow(false));
        assertThat(allowance.isWaitedFor()).isFalse();
    }

    @Test
    void aReleasedPortionEndsItsWishAndTakesNothingAgain() {
        Allowance.Portion portion = allowance.portionFor("a");
        portion.add(600);
        CompletableFuture<Boolean> wish = portion.addInTurn(600);

        portion.release();
        portion.release();
        portion.add(5);

        assertThat(wish).isCompletedWithValue(false);
        assertThat(portion.tryAdd(1)).isFalse();
        assertThat(takeAll("b")).isEqualTo(512);
    }
}
