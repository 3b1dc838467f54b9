/* Times the LDPC decoder of IT++ on noise, for a fixed number of iterations.
 *
 *   ldpc_itpp CODE.alist sum_product|min_sum ITERATIONS FRAMES
 *
 * Prints one line of JSON, with the fastest frame's time.
 */
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string>

#include <itpp/itcomm.h>

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: ldpc_itpp CODE.alist RULE ITERATIONS FRAMES\n", stderr), 2;
    int iterations = atoi(argv[3]), frames = atoi(argv[4]);
    itpp::LDPC_Parity matrix(argv[1], "alist");
    itpp::LDPC_Code code(&matrix, nullptr, false);
    code.set_exit_conditions(iterations, false, false);
    // Without its table of corrections, the box-plus of IT++ is min-sum.
    if (std::string(argv[2]) == "min_sum") code.set_llrcalc(itpp::LLR_calc_unit(12, 0, 7));

    double least = 1e30, n0 = 2;
    for (int frame = 0; frame < frames; frame++) {
        itpp::vec heard = 1.0 + sqrt(n0 / 2) * itpp::randn(code.get_nvar());
        itpp::QLLRvec llrs = code.get_llrcalc().to_qllr(4 / n0 * heard), beliefs;
        clock_t start = clock();
        code.bp_decode(llrs, beliefs);
        least = std::min(least, double(clock() - start) / CLOCKS_PER_SEC);
    }
    printf("{\"ns_per_edge_iteration\": %.3f}\n", 1e9 * least / iterations / matrix.get_H().nnz());
}
