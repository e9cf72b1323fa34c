import java.util.Arrays;
import java.util.Scanner;

/** Holds 100,000 arrays of 1 KiB. For each line it adds up as many of them as the line says. */
public class Cache {
  public static void main(String[] arguments) {
    long[][] data = new long[100_000][128];
    for (int i = 0; i < data.length; i++) Arrays.fill(data[i], i);
    System.gc();
    System.out.println("ready");
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      long sum = 0;
      int count = Integer.parseInt(input.nextLine());
      for (int i = 0; i < count; i++) sum += data[i][0] + data[i][127];
      System.out.println(sum);
    }
  }
}
